#include "shell/cli/backlog.h"

#include <errno.h>

#include "diskfmt/base/checksum.h"
#include "shell/output/console.h"

/* A block ends at either of these. */
#define BLOCK_ENTRIES ((size_t)8192)
#define BLOCK_NAME_BYTES ((size_t)(256 * KIB))

static int stream_failed(const struct backlog *backlog)
{
	return trouble("%s: %s", backlog->path, fhfec_error(backlog->index));
}

int backlog_open(struct backlog *backlog, struct fhfec *index, const char *path,
		 enum fhfec_action action)
{
	const struct fhfec_stream_options options = { sizeof(options), .action = action };

	*backlog = (struct backlog){ index, .path = path, .scratch.fault = &backlog->fault };
	return fhfec_stream_begin(index, &options, &backlog->stream) ? stream_failed(backlog) : 0;
}

static void empty(struct backlog *backlog)
{
	scratch_close(&backlog->scratch);
	buffer_free(&backlog->block);
	backlog->count = 0;
	backlog->given = 0;
	backlog->written = 0;
	backlog->read = 0;
	backlog->next.count = 0;
}

void backlog_close(struct backlog *backlog)
{
	empty(backlog);
	fhfec_stream_end(backlog->stream);
}

int backlog_discard(struct backlog *backlog)
{
	empty(backlog);
	return fhfec_stream_clear(backlog->stream) ? stream_failed(backlog) : 0;
}

static size_t extent_bytes(const struct entries *entries, const struct backlog_header *header)
{
	return entries->with_extents * (size_t)header->count * sizeof(struct extent);
}

static size_t block_bytes(const struct entries *entries, const struct backlog_header *header)
{
	return sizeof(*header) + (size_t)(header->count * sizeof(uint32_t) + header->name_bytes) +
	       extent_bytes(entries, header) + CHECKSUM_BYTES;
}

static struct backlog_header next_block(const struct backlog *backlog,
					const struct entries *entries, size_t first)
{
	const size_t start = entries_name_start(entries, first);
	size_t count = min_size(entries->count - first, BLOCK_ENTRIES);

	while (count > 1 && entries_name_start(entries, first + count) - start > BLOCK_NAME_BYTES)
		count /= 2;
	return (struct backlog_header){ backlog->count, count, start,
					entries_name_start(entries, first + count) - start };
}

static int write_block(struct backlog *backlog, const struct entries *entries, size_t first,
		       const struct backlog_header *header)
{
	const size_t bytes = block_bytes(entries, header);
	int err = scratch_reserve(&backlog->scratch, backlog->written + bytes,
				  (struct scratch_claim){ 0 });
	uint8_t *to;

	if (!err && buffer_grow(&backlog->block, bytes))
		err = fail(&backlog->fault, -ENOMEM, "out of memory for names");
	if (err)
		return err;
	to = mempcpy(backlog->block.data, header, sizeof(*header));
	to = mempcpy(to, (const uint32_t *)entries->name_ends.data + first,
		     (size_t)header->count * sizeof(uint32_t));
	if (entries->with_extents)
		to = mempcpy(to, (const struct extent *)entries->extents.data + first,
			     extent_bytes(entries, header));
	if (header->name_bytes)
		memcpy(to, (const char *)entries->names.data + header->name_start,
		       (size_t)header->name_bytes);
	checksum_put(backlog->block.data, bytes, backlog->written);
	err = scratch_write(&backlog->scratch, backlog->written, backlog->block.data, bytes);
	backlog->written += err ? 0 : bytes;
	return err;
}

static void warn_of_scratch_failure(struct backlog *backlog)
{
	if (!backlog->has_warned)
		complain("%s: warning: %s; going on in smaller batches, which is slower",
			 backlog->path, backlog->fault.text);
	backlog->has_warned = true;
}

/* The last block may thus have more names than the stream has taken digests. */
int backlog_take(struct backlog *backlog, struct entries *entries)
{
	size_t first = 0;

	while (first < entries->count) {
		const struct backlog_header header = next_block(backlog, entries, first);
		size_t taken;

		if ((header.name_bytes || entries->with_extents) &&
		    write_block(backlog, entries, first, &header)) {
			warn_of_scratch_failure(backlog);
			break;
		}
		if (fhfec_stream_feed(backlog->stream,
				      entries_at(&entries->digests, first, entries->digest_bytes),
				      entries_at(&entries->values, first, entries->value_bytes),
				      (size_t)header.count, &taken)) {
			entries_drop(entries, first);
			return stream_failed(backlog);
		}
		backlog->count += taken;
		first += taken;
		if (taken < header.count)
			break;
	}
	entries_drop(entries, first);
	return 0;
}

/* The buffer has held every block, so a header that asks for more is damaged. */
static int read_block(struct backlog *backlog, const struct entries *entries)
{
	struct backlog_header *header = &backlog->next;
	struct scratch *scratch = &backlog->scratch;
	int err = scratch_read(scratch, backlog->read, header, sizeof(*header));
	const size_t bytes = block_bytes(entries, header);

	if (!err && (bytes > backlog->block.size || bytes < CHECKSUM_BYTES))
		err = scratch_fail_for_damage(scratch);
	if (!err)
		err = scratch_read(scratch, backlog->read, backlog->block.data, bytes);
	if (!err && (!checksum_holds(backlog->block.data, bytes, backlog->read) ||
		     memcmp(header, backlog->block.data, sizeof(*header)) != 0))
		err = scratch_fail_for_damage(scratch);
	backlog->read += bytes;
	return err ? trouble("%s: %s", backlog->path, backlog->fault.text) : 0;
}

static void unpack_block(struct backlog *backlog, struct entries *entries)
{
	const struct backlog_header *header = &backlog->next;
	const uint32_t *ends = (const uint32_t *)((struct backlog_header *)backlog->block.data + 1);
	const uint8_t *extents = (const uint8_t *)(ends + header->count);

	for (size_t i = 0; i < header->count; i++)
		((uint32_t *)entries->name_ends.data)[i] = ends[i] - (uint32_t)header->name_start;
	if (entries->with_extents)
		memcpy(entries->extents.data, extents, extent_bytes(entries, header));
	if (header->name_bytes)
		memcpy(entries->names.data, extents + extent_bytes(entries, header),
		       (size_t)header->name_bytes);
	backlog->next.count = 0;
}

int backlog_next(struct backlog *backlog, struct entries *entries)
{
	const struct backlog_header *next = &backlog->next;
	size_t count = (size_t)min_u64(backlog->count - backlog->given, BLOCK_ENTRIES);
	int err;

	entries->count = 0;
	if (!count) {
		empty(backlog);
		return 0;
	}
	if (!next->count && backlog->read < backlog->written && read_block(backlog, entries))
		return STATUS_TROUBLE;
	if (entries_reserve(entries, BLOCK_ENTRIES, (size_t)next->name_bytes))
		return trouble("out of memory; try a smaller --memory");
	if (next->count && next->first == backlog->given) {
		count = min_size(count, (size_t)next->count);
		unpack_block(backlog, entries);
	} else {
		count = next->count ? (size_t)min_u64(count, next->first - backlog->given) : count;
		memset(entries->name_ends.data, 0, count * sizeof(uint32_t));
	}
	err = fhfec_stream_read(backlog->stream, entries->digests.data, entries->values.data,
				entries->known.data, entries->before.data, count, &entries->count);
	backlog->given += entries->count;
	return err ? stream_failed(backlog) : 0;
}
