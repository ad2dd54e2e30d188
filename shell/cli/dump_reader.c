#include "shell/cli/dump_reader.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "shell/output/console.h"

/* Gets fewer than `bytes` only at the end of the input. */
static int read_input(struct dump_reader *reader, uint8_t *to, size_t bytes, size_t *got)
{
	for (*got = 0; *got < bytes;) {
		ssize_t moved;

		if (!signals_await(reader->fd))
			return trouble("interrupted");
		moved = read(reader->fd, to + *got, bytes - *got);
		if (!moved)
			break;
		if (moved < 0 && errno != EINTR && errno != EAGAIN)
			return trouble("%s: cannot read: %s", reader->name, strerror(errno));
		*got += moved > 0 ? (size_t)moved : 0;
	}
	return 0;
}

/* The copy ends between two blocks, and is taken in the same parts in which it was made. */
static int take(struct dump_reader *reader, uint8_t *to, size_t bytes, size_t *got)
{
	const uint64_t at = excess(reader->offset, DUMP_HEADER_BYTES);
	int err = 0;

	*got = bytes;
	if (at < reader->copied)
		err = scratch_read(&reader->copy, at, to, bytes);
	else if (read_input(reader, to, bytes, got))
		return STATUS_TROUBLE;
	if (reader->is_copying) {
		err = scratch_write(&reader->copy, at, to, *got);
		reader->copied += *got;
	}
	reader->offset += *got;
	return err ? trouble("%s: %s", reader->name, reader->fault.text) : 0;
}

int dump_reader_begin(struct dump_reader *reader, int fd, const char *name)
{
	size_t got;

	*reader = (struct dump_reader){ fd, name, .copy.fault = &reader->fault };
	if (take(reader, reader->block, DUMP_HEADER_BYTES, &got))
		return STATUS_TROUBLE;
	if (dump_decode_header(&reader->dump, reader->block, got, &reader->fault))
		return trouble("%s: %s", name, reader->fault.text);
	reader->header = reader->dump;
	reader->first_block = lseek(fd, 0, SEEK_CUR);
	return 0;
}

void dump_reader_end(struct dump_reader *reader)
{
	scratch_close(&reader->copy);
}

bool dump_reader_keep(struct dump_reader *reader, struct scratch_claim claim)
{
	reader->is_copying = reader->first_block < 0;
	return !reader->is_copying ||
	       !scratch_reserve(&reader->copy, reader->copied + DUMP_BLOCK_BYTES_MAX, claim);
}

int dump_reader_rewind(struct dump_reader *reader)
{
	if (reader->first_block >= 0 && lseek(reader->fd, reader->first_block, SEEK_SET) < 0)
		return trouble("%s: cannot read it again: %s", reader->name, strerror(errno));
	reader->dump = reader->header;
	reader->offset = DUMP_HEADER_BYTES;
	reader->is_copying = false;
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
