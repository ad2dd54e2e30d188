#include "diskfmt/logblock.h"

#include "diskfmt/base/checksum.h"

#define MAGIC "FHFECLOG"
#define MAGIC_BYTES (sizeof(MAGIC) - 1)

enum { AT_SEQUENCE = 8, AT_COMMIT = 16, AT_LINK = 24, AT_COMMIT_TAG = 32, AT_COUNT = 36 };

size_t log_block_capacity(const struct shape *shape)
{
	return (BLOCK_BYTES - LOG_HEADER_BYTES - CHECKSUM_BYTES) / change_bytes(shape);
}

uint32_t log_commit_tag(const struct shape *shape, const uint8_t *changes, size_t count)
{
	return (uint32_t)checksum_of(changes, count * change_bytes(shape), shape->salt) | 1U << 31;
}

uint64_t log_block_encode(const struct shape *shape, uint64_t address,
			  const struct log_block *block, uint8_t *data)
{
	const size_t bytes = block->count * change_bytes(shape);

	memcpy(data, MAGIC, MAGIC_BYTES);
	put_le(data + AT_SEQUENCE, 8, block->sequence);
	put_le(data + AT_COMMIT, 8, block->commit);
	put_le(data + AT_LINK, 8, block->link);
	put_le(data + AT_COMMIT_TAG, 4, block->commit_tag);
	put_le(data + AT_COUNT, 4, block->count);
	if (bytes)
		memcpy(data + LOG_HEADER_BYTES, block->changes, bytes);
	memset(data + LOG_HEADER_BYTES + bytes, 0, BLOCK_BYTES - LOG_HEADER_BYTES - bytes);
	return checksum_put(data, BLOCK_BYTES, checksum_seed(shape->salt, address, DOMAIN_LOG));
}

static bool changes_are_sound(const struct shape *shape, const struct log_block *block)
{
	const size_t bytes = change_bytes(shape);

	for (size_t i = 0; i < block->count; i++) {
		const uint8_t *change = block->changes + i * bytes;
		const uint8_t kind = change_kind(shape, change);

		if (kind < CHANGE_ADD || kind > CHANGE_REPLACE ||
		    (i && key_compare(change - bytes, change, shape->key_bytes) >= 0))
			return false;
	}
	return true;
}

bool log_block_decode(const struct shape *shape, uint64_t address, const uint8_t *data,
		      struct log_block *block)
{
	if (memcmp(data, MAGIC, MAGIC_BYTES) != 0 ||
	    !checksum_holds(data, BLOCK_BYTES, checksum_seed(shape->salt, address, DOMAIN_LOG)))
		return false;
	*block = (struct log_block){
		.sequence = get_le(data + AT_SEQUENCE, 8),
		.commit = get_le(data + AT_COMMIT, 8),
		.commit_tag = (uint32_t)get_le(data + AT_COMMIT_TAG, 4),
		.link = get_le(data + AT_LINK, 8),
		.checksum = checksum_stored(data, BLOCK_BYTES),
		.changes = data + LOG_HEADER_BYTES,
		.count = (size_t)get_le(data + AT_COUNT, 4),
	};
	return block->commit <= block->sequence &&
	       block->sequence - block->commit < block->commit_tag &&
	       block->count <= log_block_capacity(shape) && changes_are_sound(shape, block);
}
