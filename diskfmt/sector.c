#include "diskfmt/sector.h"

#include "diskfmt/base/checksum.h"

/* Offsets within the trailer. */
enum { AT_KIND = 0, AT_MARKS = 1, AT_COUNT = 2, AT_REGION = 4, AT_NEXT = 10 };
enum { KIND_REGION = 'R', KIND_OVERFLOW = 'O', KIND_FREE = 'F' };
enum { MARK_GAP = 1 };

const char *sector_flaw_text(enum sector_flaw flaw)
{
	static const char *const texts[] = {
		[SECTOR_SOUND] = "is marked as having lost digests",
		[SECTOR_UNREAD] = "is unreadable",
		[SECTOR_CHECKSUM] = "fails its checksum",
		[SECTOR_MALFORMED] = "is malformed",
		[SECTOR_SHARED] = "is shared with another region's chain",
		[SECTOR_FREED] = "is shared with the free list",
		[SECTOR_ORDER] = "holds digests out of order",
		[SECTOR_LOOP] = "makes its chain loop",
		[SECTOR_UNLINKED] = "ends its chain too early",
	};

	return texts[flaw];
}

static uint64_t seed_of(const struct table *table, uint64_t lba)
{
	return checksum_seed(table->shape.salt, lba, table->epoch);
}

static bool is_overflow(const struct table *table, uint64_t lba)
{
	return lba_block(table, lba) >= table->overflow_start;
}

static uint8_t flag_byte(size_t count, size_t byte)
{
	if (byte != count / 8)
		return byte < count / 8 ? 0xff : 0;
	return (uint8_t)((1U << count % 8) - 1);
}

uint64_t sector_encode(const struct table *table, uint64_t lba, const struct sector *sector,
		       uint8_t *data)
{
	const size_t bytes = table->shape.sector_bytes;
	const size_t used = table->flag_bytes + sector->count * table->slot_bytes;
	uint8_t *trailer = data + bytes - SECTOR_TRAILER_BYTES;

	for (size_t byte = 0; byte < table->flag_bytes; byte++)
		data[byte] = flag_byte(sector->count, byte);
	memset(data + used, 0, bytes - used);
	trailer[AT_KIND] = is_overflow(table, lba) ? KIND_OVERFLOW : KIND_REGION;
	if (sector->free)
		trailer[AT_KIND] = KIND_FREE;
	trailer[AT_MARKS] = sector->gap ? MARK_GAP : 0;
	put_le(trailer + AT_COUNT, 2, sector->count);
	put_le(trailer + AT_REGION, 6, sector->region);
	put_le(trailer + AT_NEXT, 6, sector->next);
	return checksum_put(data, bytes, seed_of(table, lba));
}

static bool flags_agree(const struct table *table, const uint8_t *flags, size_t count)
{
	unsigned int difference = 0;

	for (size_t byte = 0; byte < table->flag_bytes; byte++)
		difference |= flags[byte] ^ flag_byte(count, byte);
	return !difference;
}

static bool kind_fits(const struct table *table, uint64_t lba, uint8_t kind, size_t count)
{
	if (!is_overflow(table, lba))
		return kind == KIND_REGION;
	return kind == (count ? KIND_OVERFLOW : KIND_FREE);
}

enum sector_flaw sector_decode(const struct table *table, uint64_t lba, const uint8_t *data,
			       struct sector *sector)
{
	const size_t bytes = table->shape.sector_bytes;
	const uint8_t *trailer;

	if (!data) {
		*sector = (struct sector){ 0 };
		return SECTOR_UNREAD;
	}
	trailer = data + bytes - SECTOR_TRAILER_BYTES;
	*sector = (struct sector){
		.region = get_le(trailer + AT_REGION, 6),
		.next = get_le(trailer + AT_NEXT, 6),
		.checksum = checksum_stored(data, bytes),
		.slots = data + table->flag_bytes,
		.count = (size_t)get_le(trailer + AT_COUNT, 2),
		.free = trailer[AT_KIND] == KIND_FREE,
		.gap = trailer[AT_MARKS] == MARK_GAP,
	};
	if (!checksum_holds(data, bytes, seed_of(table, lba)))
		return SECTOR_CHECKSUM;
	if (sector->count > table->slots || !flags_agree(table, data, sector->count) ||
	    !kind_fits(table, lba, trailer[AT_KIND], sector->count) ||
	    trailer[AT_MARKS] > MARK_GAP || sector->region >= table->regions ||
	    sector->next > table->overflow_count)
		return SECTOR_MALFORMED;
	return SECTOR_SOUND;
}

enum sector_flaw sector_decode_link(const struct table *table, uint64_t lba, uint64_t region,
				    const uint8_t *data, struct sector *sector)
{
	const enum sector_flaw flaw = sector_decode(table, lba, data, sector);

	if (flaw)
		return flaw;
	if (sector->free)
		return SECTOR_FREED;
	return sector->region == region ? SECTOR_SOUND : SECTOR_SHARED;
}

const uint8_t *remainder_find(const struct table *table, uint64_t first, const uint8_t *slots,
			      size_t count, const uint8_t *remainder)
{
	for (size_t low = 0, high = count; low < high;) {
		const size_t middle = low + (high - low) / 2;
		const uint8_t *slot = slots + middle * table->slot_bytes;
		const int order = remainder_compare(table, first, slot, remainder);

		if (!order)
			return slot;
		if (order < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return NULL;
}

void remainder_key(const struct table *table, uint64_t first, const uint8_t *remainder,
		   uint8_t *key)
{
	const uint64_t position = htobe64(remainder_position(table, first, remainder));

	memcpy(key, &position, table->implied_bytes);
	copy_short(key + table->implied_bytes, remainder, table->remainder_bytes);
}

/* A remainder from below the region has a large offset too, so the last one decides. */
bool sector_in_order(const struct table *table, const struct sector *sector)
{
	const struct range range = region_range(table, sector->region);
	const uint8_t *slot = sector->slots;

	for (size_t i = 1; i < sector->count; i++, slot += table->slot_bytes)
		if (remainder_compare(table, range.first, slot, slot + table->slot_bytes) >= 0)
			return false;
	return !sector->count || remainder_position(table, range.first, slot) - range.first <=
					 range.last - range.first;
}

bool sector_move(const struct table *table, uint64_t from, uint64_t to, uint8_t *data)
{
	if (!checksum_holds(data, table->shape.sector_bytes, seed_of(table, from)))
		return false;
	checksum_put(data, table->shape.sector_bytes, seed_of(table, to));
	return true;
}
