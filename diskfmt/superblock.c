#include "diskfmt/superblock.h"

#include <errno.h>
#include <inttypes.h>

#include "diskfmt/base/checksum.h"

#define BLOCKS_MAX ((uint64_t)1 << 44)
#define GENERATION_MAX ((uint64_t)1 << 62)

enum {
	AT_WATERMARK = 280,
	AT_TABLE = 288,
	AT_NEXT = 352,
	AT_LOST = 512,
	AT_DAMAGE = 1536,
	AT_REPAIR = 2560
};

/* Offsets within a table. */
enum { AT_BITS = 0, AT_REGIONS = 56 };

/* A member of a struct and its offset on the device. One of 4 or 8 bytes is an integer. */
struct field {
	size_t offset;
	size_t member;
	size_t bytes;
};

#define FIELD(type, offset, member)                                                          \
	{                                                                                    \
		offset, offsetof(struct type, member), sizeof(((struct type *)NULL)->member) \
	}

static const struct field super_fields[] = {
	FIELD(superblock, 8, version),
	FIELD(superblock, 12, compat),
	FIELD(superblock, 16, incompat),
	FIELD(superblock, 20, options),
	FIELD(superblock, 24, generation),
	FIELD(superblock, 32, uuid),
	FIELD(superblock, 48, label),
	FIELD(superblock, 112, hash),
	FIELD(superblock, 144, secret),
	FIELD(superblock, 160, shape.salt),
	FIELD(superblock, 168, shape.sector_bytes),
	FIELD(superblock, 172, shape.key_bytes),
	FIELD(superblock, 176, shape.value_bytes),
	FIELD(superblock, 180, run.blocks),
	FIELD(superblock, 184, size_limit),
	FIELD(superblock, 192, created),
	FIELD(superblock, 200, digests),
	FIELD(superblock, 208, log.start),
	FIELD(superblock, 216, log.blocks),
	FIELD(superblock, 224, log_head),
	FIELD(superblock, 232, log_sequence),
	FIELD(superblock, 240, log_link),
	FIELD(superblock, 248, journal.start),
	FIELD(superblock, 256, journal.blocks),
	FIELD(superblock, 264, run.start),
	FIELD(superblock, 272, run.checksum),
	FIELD(superblock, 416, lost.digests),
	FIELD(superblock, 424, lost.time),
	FIELD(superblock, 432, lost.ranges.count),
	FIELD(superblock, 436, damage.ranges.count),
	FIELD(superblock, 440, damage.regions),
	FIELD(superblock, 448, damage.sector),
	FIELD(superblock, 456, carried),
	FIELD(superblock, 464, repair.flags),
	FIELD(superblock, 468, repair.ranges.count),
	FIELD(superblock, 472, repair.digests),
	FIELD(superblock, 480, shortfall),
	FIELD(superblock, 3584, shard.fingerprint),
	FIELD(superblock, 3592, shard.name),
	FIELD(superblock, 3656, shard.ring),
	FIELD(superblock, 4040, shard.is_moving),
	{ 0, 0, 0 },
};

static const struct field table_fields[] = {
	FIELD(table, 4, epoch),		  FIELD(table, 8, start),
	FIELD(table, 16, overflow_start), FIELD(table, 24, overflow_count),
	FIELD(table, 32, free_first),	  FIELD(table, 40, free_count),
	FIELD(table, 48, longest_chain),  { 0, 0, 0 },
};

static const struct field range_fields[] = {
	FIELD(range, 0, first),
	FIELD(range, 8, last),
	{ 0, 0, 0 },
};

/* Converting between host and little-endian order is the same in both directions. */
static void copy_field(uint8_t *to, const uint8_t *from, size_t bytes)
{
	const bool reverse = BYTE_ORDER == BIG_ENDIAN && bytes <= 8;

	for (size_t i = 0; i < bytes; i++)
		to[i] = from[reverse ? bytes - 1 - i : i];
}

static void pack(const struct field *field, const void *object, uint8_t *data)
{
	for (; field->bytes; field++)
		copy_field(data + field->offset, (const uint8_t *)object + field->member,
			   field->bytes);
}

static void unpack(const struct field *field, const uint8_t *data, void *object)
{
	for (; field->bytes; field++)
		copy_field((uint8_t *)object + field->member, data + field->offset, field->bytes);
}

static void pack_ranges(const struct ranges *ranges, uint8_t *data)
{
	for (size_t i = 0; i < min_size(ranges->count, RANGES_MAX); i++)
		pack(range_fields, &ranges->at[i], data + 16 * i);
}

static void unpack_ranges(const uint8_t *data, struct ranges *ranges)
{
	for (size_t i = 0; i < min_size(ranges->count, RANGES_MAX); i++)
		unpack(range_fields, data + 16 * i, &ranges->at[i]);
}

static void pack_table(const struct superblock *super, const struct table *table, uint8_t *data)
{
	pack(table_fields, table, data);
	put_le(data + AT_BITS, 4, regions_bits(table->regions));
	if (superblock_takes_any_regions(super))
		put_le(data + AT_REGIONS, 8, table->regions);
}

/* An impossible number of regions becomes 0. */
static void unpack_table(const struct superblock *super, const uint8_t *data, struct table *table)
{
	const uint64_t bits = get_le(data + AT_BITS, 4);

	unpack(table_fields, data, table);
	if (bits <= REGION_BITS_MAX)
		table->regions = superblock_takes_any_regions(super) ?
					 get_le(data + AT_REGIONS, 8) :
					 (uint64_t)1 << bits;
	if (regions_bits(table->regions) != bits)
		table->regions = 0;
}

/* Where r is always whole, the device has the watermark in regions of the smaller table. */
static uint64_t watermark_unit(const struct superblock *super)
{
	if (superblock_takes_any_regions(super) || !super->table.regions)
		return 1;
	return max_u64(super->next.regions / super->table.regions, 1);
}

uint64_t superblock_encode(const struct superblock *super, uint8_t *block)
{
	memset(block, 0, BLOCK_BYTES);
	memcpy(block, SUPERBLOCK_MAGIC, SUPERBLOCK_MAGIC_BYTES);
	pack(super_fields, super, block);
	put_le(block + AT_WATERMARK, 8, super->watermark / watermark_unit(super));
	pack_table(super, &super->table, block + AT_TABLE);
	pack_table(super, &super->next, block + AT_NEXT);
	pack_ranges(&super->lost.ranges, block + AT_LOST);
	pack_ranges(&super->damage.ranges, block + AT_DAMAGE);
	pack_ranges(&super->repair.ranges, block + AT_REPAIR);
	return checksum_put(block, BLOCK_BYTES, 0);
}

int shape_check(const struct shape *shape, uint64_t bits, struct fault *fault)
{
	uint64_t value_max;

	if (shape->sector_bytes != 512 && shape->sector_bytes != BLOCK_BYTES)
		return fail(fault, -EINVAL, "a sector has 512 or 4096 bytes, not %" PRIu32,
			    shape->sector_bytes);
	if (shape->key_bytes < KEY_BYTES_MIN || shape->key_bytes > KEY_BYTES_MAX)
		return fail(fault, -EINVAL, "a digest has %u to %u bytes, not %" PRIu32,
			    KEY_BYTES_MIN, KEY_BYTES_MAX, shape->key_bytes);
	/* A sector holds two slots at least. */
	value_max = (shape->sector_bytes - SECTOR_TRAILER_BYTES - 1) / 2 - shape->key_bytes;
	value_max = min_u64(value_max, VALUE_BYTES_MAX);
	if (shape->value_bytes > value_max)
		return fail(fault, -EINVAL,
			    "a value has 0 to %" PRIu64 " bytes with this digest and sector size, "
			    "not %" PRIu32,
			    value_max, shape->value_bytes);
	if (bits > shape_max_bits(shape))
		return fail(fault, -EINVAL, "r goes from 0 to %" PRIu32 ", not %" PRIu64,
			    shape_max_bits(shape), bits);
	return 0;
}

static bool area_is_sound(const struct area *area, uint64_t earliest, uint64_t least)
{
	return area->start >= earliest && area->start < BLOCKS_MAX && area->blocks >= least &&
	       area->blocks < BLOCKS_MAX;
}

static bool derive_sound_table(const struct superblock *super, struct table *table)
{
	if (!table->regions || table->regions > shape_max_regions(&super->shape) ||
	    table->epoch == UINT32_MAX)
		return false;
	table_derive(table, &super->shape);
	return table->start >= super->journal.start + super->journal.blocks &&
	       table->start < BLOCKS_MAX && table->overflow_start >= table_end(table) &&
	       table->overflow_start < BLOCKS_MAX &&
	       table->overflow_count <= OVERFLOW_SECTORS_MAX &&
	       table->free_first <= table->overflow_count &&
	       table->free_count <= table->overflow_count &&
	       !table->free_first == !table->free_count && table->longest_chain >= 1 &&
	       table->longest_chain <= OVERFLOW_SECTORS_MAX;
}

/* The table being built must never be written over what is still to be read. */
static bool resize_is_sound(const struct superblock *super)
{
	const struct table *old = &super->table;
	const struct table *next = &super->next;
	const uint64_t old_end = table_lba(old, old->regions, 0);
	const uint64_t next_end = table_lba(next, next->regions, 0);
	const bool reversed = super->incompat & INCOMPAT_REVERSED;

	if (reversed ? next->epoch + 1 != old->epoch :
		       next->epoch != old->epoch + 1 || next->free_count)
		return false;
	if (next->regions == old->regions || super->watermark > next->regions ||
	    (super->watermark < next->regions &&
	     super->watermark % (watermark_unit(super) << old->block_shift)))
		return false;
	if (!superblock_takes_any_regions(super) &&
	    superblock_descends(super) != (next->regions > old->regions))
		return false;
	if (superblock_descends(super))
		return next_end >= old_end && table_overflow_end(next) <= old->overflow_start;
	return next_end <= old_end && next->overflow_start >= table_overflow_end(old);
}

static bool run_is_sound(const struct superblock *super)
{
	const struct run *run = &super->run;
	const uint64_t half = super->journal.blocks / 2;

	return !run->blocks ||
	       ((run->start == super->journal.start || run->start == super->journal.start + half) &&
		run->blocks <= RUN_BLOCKS_MAX && run->blocks < half);
}

static bool derive_sound_layout(struct superblock *super)
{
	return !super->label[LABEL_BYTES - 1] && !super->hash[HASH_NAME_BYTES - 1] &&
	       !super->shard.name[SHARD_NAME_BYTES - 1] &&
	       !super->shard.ring[SHARD_RING_BYTES - 1] && super->generation < GENERATION_MAX &&
	       super->log_sequence < GENERATION_MAX && super->digests < GENERATION_MAX &&
	       area_is_sound(&super->log, MARGIN_BLOCKS, LOG_BLOCKS_MIN) &&
	       super->log.blocks <= LOG_BLOCKS_MAX && super->log_head < super->log.blocks &&
	       area_is_sound(&super->journal, super->log.start + super->log.blocks,
			     JOURNAL_BLOCKS_MIN) &&
	       run_is_sound(super) && ranges_are_sound(&super->lost.ranges) &&
	       ranges_are_sound(&super->damage.ranges) && ranges_are_sound(&super->repair.ranges) &&
	       derive_sound_table(super, &super->table) &&
	       (!superblock_resizing(super) ||
		(derive_sound_table(super, &super->next) && resize_is_sound(super)));
}

int superblock_decode(const uint8_t *block, struct superblock *super, struct fault *fault)
{
	bool intact;

	if (memcmp(block, SUPERBLOCK_MAGIC, SUPERBLOCK_MAGIC_BYTES) != 0)
		return fail(fault, -EMEDIUMTYPE, "not an fhfec index; fhfec-mkfs makes one");
	intact = checksum_holds(block, BLOCK_BYTES, 0);
	*super = (struct superblock){ 0 };
	unpack(super_fields, block, super);
	unpack_table(super, block + AT_TABLE, &super->table);
	unpack_table(super, block + AT_NEXT, &super->next);
	if (!superblock_resizing(super))
		super->next = (struct table){ 0 };
	if (__builtin_mul_overflow(get_le(block + AT_WATERMARK, 8), watermark_unit(super),
				   &super->watermark))
		super->watermark = UINT64_MAX;
	unpack_ranges(block + AT_LOST, &super->lost.ranges);
	unpack_ranges(block + AT_DAMAGE, &super->damage.ranges);
	unpack_ranges(block + AT_REPAIR, &super->repair.ranges);

	if (super->version != FORMAT_VERSION)
		return fail(fault, intact ? -ENOTSUP : -EBADMSG,
			    "has format version %" PRIu32 " and this release knows version %u; "
			    "use a newer fhfec",
			    super->version, FORMAT_VERSION);
	if (!intact)
		return fail(fault, -EBADMSG, "the superblock is damaged in every copy");
	if (super->incompat & ~(uint32_t)INCOMPAT_KNOWN)
		return fail(fault, -ENOTSUP,
			    "uses features (%#" PRIx32 ") that this release does not know; "
			    "use a newer fhfec",
			    super->incompat & ~(uint32_t)INCOMPAT_KNOWN);
	if (shape_check(&super->shape, 0, fault) || !derive_sound_layout(super))
		return fail(fault, -EBADMSG, "the superblock describes an impossible layout");
	return 0;
}

bool superblock_clip(const struct superblock *super, const struct table *table, struct range *range)
{
	const struct table *next = &super->next;
	const bool is_upper = (table->epoch == next->epoch) == superblock_descends(super);
	uint64_t border;

	if (!superblock_resizing(super) || super->watermark == next->regions)
		return !superblock_resizing(super) || !is_upper;
	border = region_first(next, super->watermark);
	if (is_upper ? range->last < border : range->first >= border)
		return false;
	if (is_upper)
		range->first = max_u64(range->first, border);
	else
		range->last = min_u64(range->last, border - 1);
	return true;
}

uint64_t superblock_boundary(const struct superblock *super)
{
	const struct table *old = &super->table;
	struct range rest = { 0, UINT64_MAX };

	if (!superblock_clip(super, old, &rest))
		return superblock_descends(super) ? old->start : table_end(old);
	if (superblock_descends(super))
		return old->start + table_blocks_for(old, region_at(old, rest.last) + 1);
	return lba_block(old, table_lba(old, region_at(old, rest.first), 0));
}

uint64_t superblock_end(const struct superblock *super)
{
	const uint64_t end = table_overflow_end(&super->table);

	return superblock_resizing(super) ? max_u64(end, table_overflow_end(&super->next)) : end;
}
