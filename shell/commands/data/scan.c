/* scan */
#include <errno.h>
#include <unistd.h>

#include "diskfmt/base/clock.h"
#include "index/scan/hashing.h"
#include "shell/cli/answers.h"
#include "shell/cli/files.h"
#include "shell/commands/commands.h"
#include "shell/output/units.h"

struct scan {
	struct answers answers;
	struct hashing hashing;
	struct list_entry entry; /* of the file at hand */
	struct extent extent;
	uint64_t latest_ms; /* when the latest file came */
};

static int take_record(void *context, const uint8_t *record)
{
	struct scan *scan = context;

	scan->extent.offset += scan->extent.length;
	scan->extent.length = get_le(record, HASHING_LENGTH_BYTES);
	memcpy(scan->entry.digest, record + HASHING_LENGTH_BYTES, scan->hashing.hash.bytes);
	return answers_add(&scan->answers, &scan->entry, &scan->extent);
}

/* A list of names is silent, or a large file is being read. */
static int answer_in_pause(void *context)
{
	struct scan *scan = context;
	struct answers *answers = &scan->answers;

	return answers_waiting(answers) &&
			       clock_ms() - scan->latest_ms >= answers_patience_ms(answers) ?
		       answers_flush(answers) :
		       0;
}

static int take_file(void *context, struct job *job)
{
	struct scan *scan = context;
	int result;

	scan->entry.name = job->path;
	scan->entry.name_length = strlen(job->path);
	scan->extent = (struct extent){ 0 };
	result = job_each(job, HASHING_LENGTH_BYTES + scan->hashing.hash.bytes, take_record, scan);
	scan->latest_ms = clock_ms();
	return result || !answers_are_overdue(&scan->answers) ? result :
								answers_flush(&scan->answers);
}

static int choose_hash(struct scan *scan, const struct call *call)
{
	const char *stored = scan->answers.hash;
	const char *asked = call->arguments.text[OPT_KIND];
	const char *name = asked ? asked : stored;
	struct hash_kind *hash = &scan->hashing.hash;
	struct fault why;
	int err;

	if (!*name)
		return trouble("%s: does not say which hash it stores; name it with --hash",
			       call->path);
	err = hash_find(name, hash, &why);
	if (err == -EINVAL && !strcmp(name, stored))
		return trouble(
			"%s: stores %s digests, which OpenSSL cannot compute here; hash the files "
			"with another program, and give its list to add or query",
			call->path, stored);
	if (err)
		return trouble("%s: %s", name, why.text);
	if (hash->bytes != scan->answers.lines.digest_bytes ||
	    (asked && *stored && strcmp(hash->name, stored) != 0))
		return trouble("%s: stores %s digests of %zu bytes, not %s", call->path,
			       *stored ? stored : "unnamed", scan->answers.lines.digest_bytes,
			       name);
	return 0;
}

static void summarise(const struct scan *scan, const struct files *files)
{
	const struct answers *answers = &scan->answers;

	complain("%s files, %s; %s of %s %s new, %s (%.1f%%)", say_count(files->count).text,
		 say_size(files->bytes).text, say_count(answers->new_count).text,
		 say_count(answers->answered).text, answers->lines.extents ? "chunks" : "files",
		 say_size(answers->new_bytes).text,
		 files->bytes ? 100 * (double)answers->new_bytes / (double)files->bytes : 0);
}

int run_scan(struct call *call)
{
	struct scan scan = { 0 };
	struct files files = {
		.call = call,
		.digester = hashing_digester(&scan.hashing),
		.receive = take_file,
		.pause = answer_in_pause,
		.context = &scan,
	};
	int status = files_chunking(&call->arguments, &scan.hashing.chunking);

	if (!status && scan.hashing.chunking.method == CHUNK_WHOLE &&
	    given(&call->arguments, OPT_CHUNK_SIZE))
		return trouble("--chunk-size needs --chunks fixed, rabin, ssig or fastcdc");
	if (status || answers_open(&scan.answers, call,
				   given(&call->arguments, OPT_ADD) ? VERB_ADD : VERB_QUERY))
		return STATUS_TROUBLE;
	scan.answers.entries.with_extents = true;
	scan.answers.lines.extents = scan.hashing.chunking.method != CHUNK_WHOLE;
	status = choose_hash(&scan, call);
	if (!status)
		status = files_read(&files);
	if (!status)
		status = answers_flush(&scan.answers);
	if (!status && isatty(STDERR_FILENO) && !given(&call->arguments, OPT_QUIET))
		summarise(&scan, &files);
	return answers_close(&scan.answers, files.skipped ? STATUS_TROUBLE : status);
}
