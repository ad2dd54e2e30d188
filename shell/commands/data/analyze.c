/* analyze */
#include <stdlib.h>

#include "index/scan/hashes.h"
#include "shell/cli/files.h"
#include "shell/commands/commands.h"
#include "shell/commands/data/analyze_report.h"

static const size_t default_sizes[] = { 2048, 4096, 8192 };

/* Every method at every size, less whatever the options rule out. */
static int choose_ways(const struct arguments *arguments, struct sampling *sampling)
{
	const bool sized = given(arguments, OPT_CHUNK_SIZE);
	struct chunking asked;
	struct fault why;

	if (files_chunking(arguments, &asked))
		return STATUS_TROUBLE;
	for (enum chunk_method method = CHUNK_WHOLE; method < CHUNK_METHODS; method++) {
		if (given(arguments, OPT_CHUNKS) && method != asked.method)
			continue;
		if (method == CHUNK_SSIG)
			sampling->signed_way = sampling->way_count;
		for (size_t i = 0;
		     i < (sized || method == CHUNK_WHOLE ? 1 : COUNT_OF(default_sizes)); i++) {
			const struct chunking way = { method,
						      sized ? asked.size : default_sizes[i] };

			if (chunking_check(way, &why))
				return trouble("--chunk-size %zu: %s", way.size, why.text);
			sampling->ways[sampling->way_count++] = way;
		}
	}
	sampling->gzip = given(arguments, OPT_GZIP);
	return 0;
}

static int take_file(void *context, struct job *job)
{
	struct redundancy *redundancy = context;

	return redundancy_add(redundancy, job) ? trouble("%s", redundancy->fault.text) : 0;
}

static int analyze(const struct call *call, struct redundancy *redundancy, size_t digest_bytes)
{
	struct files files = {
		.call = call,
		.digester = sampling_digester(redundancy->sampling),
		.receive = take_file,
		.context = redundancy,
	};
	int status = files_read(&files);

	if (!status && redundancy_flush(redundancy))
		return trouble("%s", redundancy->fault.text);
	if (!status)
		status = (given(&call->arguments, OPT_JSON) ?
				  analyze_report_print_json :
				  analyze_report_print)(redundancy, digest_bytes);
	return files.skipped ? STATUS_TROUBLE : status;
}

int run_analyze(struct call *call)
{
	const struct arguments *arguments = &call->arguments;
	struct hash_kind hash = { .bytes = 32 };
	struct sampling sampling = { 0 };
	struct redundancy *redundancy;
	struct fault why;
	int status;

	if (choose_ways(arguments, &sampling))
		return STATUS_TROUBLE;
	if (given(arguments, OPT_HASH) && hash_find(arguments->text[OPT_HASH], &hash, &why))
		return trouble("--hash %s: %s", arguments->text[OPT_HASH], why.text);
	redundancy = calloc(1, sizeof(*redundancy));
	if (!redundancy)
		return trouble("out of memory");
	if (redundancy_open(redundancy, &sampling, arguments_memory(arguments)))
		status = trouble("%s", redundancy->fault.text);
	else
		status = analyze(call, redundancy, hash.bytes);
	redundancy_close(redundancy);
	free(redundancy);
	return status;
}
