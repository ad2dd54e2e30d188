/* dump: the end is written only after every digest, so a dump that fails never passes for whole. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "diskfmt/dump.h"
#include "shell/cli/lines.h"
#include "shell/cli/listing.h"
#include "shell/cli/session.h"
#include "shell/commands/commands.h"

struct dumping {
	struct dump dump;
	uint8_t block[DUMP_BLOCK_BYTES_MAX];
};

static int put(const struct dumping *dumping, size_t bytes)
{
	const int cause = lines_write(dumping->block, bytes, signals_ask_to_stop);

	if (cause == EINTR)
		return trouble("interrupted");
	return cause ? trouble("cannot write to standard output: %s", strerror(cause)) : 0;
}

static int put_digests(void *context, const uint8_t *digests, const uint8_t *values, size_t count)
{
	struct dumping *dumping = context;
	struct dump *dump = &dumping->dump;
	int status = 0;

	for (size_t first = 0; first < count && !status; first += DUMP_BLOCK_DIGESTS)
		status = put(dumping,
			     dump_encode_block(dump, digests + first * dump->digest_bytes,
					       values ? values + first * dump->value_bytes : NULL,
					       min_size(count - first, DUMP_BLOCK_DIGESTS),
					       dumping->block));
	return status;
}

static int put_header(struct dumping *dumping, const struct fhfec_stats *stats)
{
	struct dump *dump = &dumping->dump;

	*dump = (struct dump){ stats->flags & FHFEC_FORMAT_KEYED,
			       stats->digest_bytes,
			       stats->value_bytes,
			       stats->digests,
			       stats->capacity,
			       .has_names = stats->flags & FHFEC_FORMAT_NAMES };
	memcpy(dump->hash, stats->hash, sizeof(dump->hash));
	memcpy(dump->label, stats->label, sizeof(dump->label));
	dump_encode_header(dump, dumping->block);
	return put(dumping, DUMP_HEADER_BYTES);
}

static int dump_all(struct dumping *dumping, struct call *call, struct fhfec *index)
{
	const struct listing listing = { call,
					 index,
					 "dumping",
					 .with_values = true,
					 .receive = put_digests,
					 .context = dumping };
	struct fhfec_stats stats = { .size = sizeof(stats) };

	if (fhfec_stats(index, &stats))
		return session_failed(call, index);
	if (put_header(dumping, &stats) || listing_run(&listing, stats.digests))
		return trouble("%s: the dump is unfinished, and cannot be restored", call->path);
	return put(dumping, dump_encode_block(&dumping->dump, NULL, NULL, 0, dumping->block));
}

/* The index is pinned, so that a restore at the other end of a pipe cannot format it. */
int run_dump(struct call *call)
{
	struct dumping *dumping;
	struct fhfec *index;
	int status;

	if (isatty(STDOUT_FILENO))
		return trouble(
			"dump: its output is not text; send it to a file or a pipe, or use export");
	index = session_open(call, session_options(call, FHFEC_READ_ONLY | FHFEC_PINNED));
	if (!index)
		return STATUS_TROUBLE;
	dumping = malloc(sizeof(*dumping));
	status = dumping ? dump_all(dumping, call, index) : trouble("out of memory");
	free(dumping);
	return session_close(call, index, status);
}
