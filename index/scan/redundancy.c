#include "index/scan/redundancy.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#define BATCH_MAX ((size_t)1 << 20)
#define BATCH_MIN ((size_t)1 << 14)

/* The arrays of a batch, which share one buffer. */
struct batch {
	struct sample *samples;
	uint8_t *ids;
	uint16_t *extensions;
	uint16_t *firsts;
	uint8_t *known;
	uint8_t *twice;
};

#define BATCH_COST (sizeof(struct sample) + SAMPLE_ID_BYTES + 2 * sizeof(uint16_t) + 2)

static struct batch batch_of(const struct redundancy *redundancy)
{
	struct batch batch = { .samples = redundancy->batch.data };

	batch.ids = (uint8_t *)(batch.samples + redundancy->space);
	batch.extensions = (uint16_t *)(batch.ids + redundancy->space * SAMPLE_ID_BYTES);
	batch.firsts = batch.extensions + redundancy->space;
	batch.known = (uint8_t *)(batch.firsts + redundancy->space);
	batch.twice = batch.known + redundancy->space;
	return batch;
}

int redundancy_open(struct redundancy *redundancy, const struct sampling *sampling, uint64_t memory)
{
	const int err = temporary_open(&redundancy->seen, SAMPLE_ID_BYTES, sizeof(uint16_t),
				       memory / 2, &redundancy->fault);

	if (err)
		return err;
	redundancy->sampling = sampling;
	redundancy->space = (size_t)min_u64(max_u64(memory / 4 / BATCH_COST, BATCH_MIN), BATCH_MAX);
	fault_set(&redundancy->fault, "out of memory");
	return buffer_grow(&redundancy->batch, redundancy->space * BATCH_COST);
}

void redundancy_close(struct redundancy *redundancy)
{
	temporary_close(&redundancy->seen);
	buffer_free(&redundancy->batch);
}

static void count_identical(struct redundancy *redundancy, const struct sample *sample,
			    uint16_t extension)
{
	redundancy->ways[sample->way].identical_bytes += sample->length;
	redundancy->extensions[extension].identical_bytes[sample->way] += sample->length;
}

/* Counts first occurrences, and leaves the complements of the others in `ids`. */
static size_t count_batch(struct redundancy *redundancy, const struct batch *batch)
{
	size_t repeats = 0;

	for (size_t i = 0; i < redundancy->count; i++) {
		const struct sample *sample = &batch->samples[i];
		struct way_counts *way = &redundancy->ways[sample->way];

		if (!batch->known[i]) {
			way->unique_chunks++;
			way->unique_bytes += sample->length;
			redundancy->signatures[sample->signature] +=
				sample->way == redundancy->sampling->signed_way;
			continue;
		}
		count_identical(redundancy, sample, batch->extensions[i]);
		for (size_t byte = 0; byte < SAMPLE_ID_BYTES; byte++)
			batch->ids[repeats * SAMPLE_ID_BYTES + byte] = (uint8_t)~sample->id[byte];
		repeats++;
	}
	return repeats;
}

int redundancy_flush(struct redundancy *redundancy)
{
	const struct batch batch = batch_of(redundancy);
	int err = fhfec_put(redundancy->seen.index, batch.ids, batch.extensions, redundancy->count,
			    0, batch.known, batch.firsts);

	if (!err)
		err = fhfec_add(redundancy->seen.index, batch.ids, count_batch(redundancy, &batch),
				batch.twice);
	if (err)
		return temporary_explain(&redundancy->seen, err, &redundancy->fault);
	for (size_t i = 0, repeat = 0; i < redundancy->count; i++)
		if (batch.known[i] && !batch.twice[repeat++])
			count_identical(redundancy, &batch.samples[i], batch.firsts[i]);
	redundancy->count = 0;
	return 0;
}

static int add_sample(void *context, const uint8_t *record)
{
	struct redundancy *redundancy = context;
	const struct batch batch = batch_of(redundancy);
	struct sample *sample = memcpy(&batch.samples[redundancy->count], record, sizeof(*sample));

	if (sample->way == WAY_GZIP) {
		redundancy->gzip_bytes += sample->length;
		return 0;
	}
	redundancy->ways[sample->way].chunks++;
	redundancy->ways[sample->way]
		.sizes[sample->length ? 64 - __builtin_clzll(sample->length) : 0]++;
	memcpy(batch.ids + redundancy->count * SAMPLE_ID_BYTES, sample->id, SAMPLE_ID_BYTES);
	batch.extensions[redundancy->count++] = redundancy->extension;
	return redundancy->count == redundancy->space ? redundancy_flush(redundancy) : 0;
}

/* An extension is a few letters and digits after the last dot, in either case. */
static void name_extension(const char *path, char *name)
{
	const char *dot = strrchr(path, '.');
	size_t length = 0;

	while (dot && length < EXTENSION_BYTES - 1 && isascii(dot[length + 1]) &&
	       isalnum(dot[length + 1])) {
		name[length] = (char)tolower(dot[length + 1]);
		length++;
	}
	name[length] = '\0';
	if (!length || dot[length + 1] || dot == path || dot[-1] == '/')
		stpcpy(name, "-");
}

static uint16_t find_extension(struct redundancy *redundancy, const char *path)
{
	char name[EXTENSION_BYTES];
	uint16_t i = 0;

	name_extension(path, name);
	while (i < redundancy->extension_count && strcmp(redundancy->extensions[i].name, name) != 0)
		i++;
	if (i >= EXTENSIONS_MAX - 1) {
		i = EXTENSIONS_MAX - 1;
		stpcpy(name, "*");
	}
	if (i == redundancy->extension_count)
		stpcpy(redundancy->extensions[redundancy->extension_count++].name, name);
	return i;
}

int redundancy_add(struct redundancy *redundancy, struct job *job)
{
	redundancy->extension = find_extension(redundancy, job->path);
	redundancy->extensions[redundancy->extension].files++;
	redundancy->extensions[redundancy->extension].bytes += job->bytes;
	redundancy->files++;
	redundancy->bytes += job->bytes;
	fault_set(&redundancy->fault, "cannot read a temporary file");
	return job_each(job, sizeof(struct sample), add_sample, redundancy);
}
