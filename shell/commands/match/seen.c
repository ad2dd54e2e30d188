#include "shell/commands/match/seen.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "index/core/base/scratch.h"
#include "shell/output/console.h"

/* The table may double in one step, and lives beside the index while it moves there. */
#define TABLE_SHARE 4U

#define MOVE_DIGESTS ((size_t)65536)

/* An index that is about to vanish needs no closing sweep. */
static int observe(void *context, const struct fhfec_event *event)
{
	(void)event;
	return ((const struct seen *)context)->is_closing || signals_ask_to_stop();
}

static int failed(const struct seen *seen, int err)
{
	if (err == -ECANCELED)
		return trouble("interrupted");
	return trouble(
		"the temporary index of the files' digests: %s; try another --scratch, or more --memory",
		fhfec_error(seen->index));
}

static int make_index(struct seen *seen)
{
	const struct fhfec_format format = {
		.size = sizeof(format),
		.digest_bytes = (uint32_t)seen->digest_bytes,
		.error = &seen->error,
	};
	const struct fhfec_options options = {
		.size = sizeof(options),
		.memory = seen->memory / 2,
		.observer = observe,
		.context = seen,
		.error = &seen->error,
	};
	char path[PATH_MAX];
	const int fd = scratch_create(path, sizeof(path));
	int err = fd < 0 ? -errno : fhfec_format(path, &format, NULL);

	if (!err)
		err = fhfec_open(path, &options, &seen->index);
	if (fd >= 0) {
		unlink(path);
		close(fd);
	}
	if (err)
		return trouble(
			"cannot make a temporary index %s: %s; try another --scratch, or more --memory",
			path, fd < 0 ? strerror(-err) : seen->error.text);
	return 0;
}

static int move_to_index(struct seen *seen)
{
	const size_t total = fhfec_ram_count(seen->table);
	const size_t bytes = seen->digest_bytes;
	uint8_t *digests = malloc(MOVE_DIGESTS * bytes);
	int err = 0;

	if (!digests)
		return trouble("out of memory");
	for (size_t first = 0; first < total && !err; first += MOVE_DIGESTS) {
		const size_t count = min_size(total - first, MOVE_DIGESTS);

		for (size_t i = 0; i < count; i++)
			memcpy(digests + i * bytes, fhfec_ram_at(seen->table, first + i), bytes);
		err = fhfec_add(seen->index, digests, count, NULL);
	}
	free(digests);
	fhfec_ram_destroy(seen->table);
	seen->table = NULL;
	return err ? failed(seen, err) : 0;
}

int seen_add(struct seen *seen, const uint8_t *digests, size_t count)
{
	if (seen->index) {
		const int err = fhfec_add(seen->index, digests, count, NULL);

		return err ? failed(seen, err) : 0;
	}
	if ((!seen->table && fhfec_ram_create(seen->digest_bytes, 0, 0, &seen->table)) ||
	    fhfec_ram_add(seen->table, digests, NULL, count, 0, NULL))
		return trouble("out of memory; try a smaller --memory");
	if (fhfec_ram_bytes(seen->table) <= seen->memory / TABLE_SHARE)
		return 0;
	return make_index(seen) ? STATUS_TROUBLE : move_to_index(seen);
}

int seen_query(struct seen *seen, const uint8_t *digests, size_t count, uint8_t *known)
{
	int err;

	if (!seen->index) {
		memset(known, FHFEC_NEW, count);
		err = seen->table ? fhfec_ram_query(seen->table, digests, count, known, NULL) : 0;
		return err ? trouble("%s", fhfec_strerror(err)) : 0;
	}
	err = fhfec_query(seen->index, digests, count, known);
	return err ? failed(seen, err) : 0;
}

void seen_close(struct seen *seen)
{
	seen->is_closing = true;
	fhfec_close(seen->index);
	fhfec_ram_destroy(seen->table);
}
