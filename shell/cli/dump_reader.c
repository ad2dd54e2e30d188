#include "shell/cli/dump_reader.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "shell/output/console.h"

/* Gets fewer than `bytes` only at the end of the input. */
static int take(struct dump_reader *reader, uint8_t *to, size_t bytes, size_t *got)
{
	for (*got = 0; *got < bytes;) {
		const ssize_t moved = read(reader->fd, to + *got, bytes - *got);

		if (!moved)
			break;
		if (moved < 0 && errno != EINTR && errno != EAGAIN)
			return trouble("%s: cannot read: %s", reader->name, strerror(errno));
		if (moved < 0 ? !signals_await(reader->fd) : signals_ask_to_stop())
			return trouble("interrupted");
		*got += moved > 0 ? (size_t)moved : 0;
	}
	reader->offset += *got;
	return 0;
}

int dump_reader_begin(struct dump_reader *reader, int fd, const char *name)
{
	struct fault why;
	size_t got;

	reader->fd = fd;
	reader->name = name;
	reader->offset = 0;
	if (take(reader, reader->block, DUMP_HEADER_BYTES, &got))
		return STATUS_TROUBLE;
	if (dump_decode_header(&reader->dump, reader->block, got, &why))
		return trouble("%s: %s", name, why.text);
	return 0;
}

static int take_whole(struct dump_reader *reader, uint8_t *to, size_t bytes)
{
	size_t got;

	if (take(reader, to, bytes, &got))
		return STATUS_TROUBLE;
	if (got < bytes)
		return trouble("%s: the dump is cut short at byte %" PRIu64 ", after %" PRIu64
			       " of about %" PRIu64 " digests",
			       reader->name, reader->offset, reader->dump.count,
			       reader->dump.estimate);
	return 0;
}

static int expect_nothing(struct dump_reader *reader)
{
	size_t got;

	if (take(reader, reader->block, 1, &got))
		return STATUS_TROUBLE;
	return got ? trouble("%s: other data follows the end of the dump, at byte %" PRIu64,
			     reader->name, reader->offset - got) :
		     0;
}

int dump_reader_next(struct dump_reader *reader, uint8_t *digests, uint8_t *values, size_t *count)
{
	const uint64_t start = reader->offset;
	size_t bytes;
	int decoded;

	*count = 0;
	if (take_whole(reader, reader->block, DUMP_LEAD_BYTES))
		return STATUS_TROUBLE;
	bytes = dump_block_bytes(&reader->dump, reader->block);
	if (bytes && take_whole(reader, reader->block + DUMP_LEAD_BYTES, bytes - DUMP_LEAD_BYTES))
		return STATUS_TROUBLE;
	decoded =
		bytes ? dump_decode_block(&reader->dump, reader->block, digests, values) : -EBADMSG;
	if (decoded < 0)
		return trouble("%s: the dump is damaged in the block at byte %" PRIu64,
			       reader->name, start);
	*count = (size_t)decoded;
	return decoded ? 0 : expect_nothing(reader);
}
