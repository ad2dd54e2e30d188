#include "index/core/lookup/lookup.h"

#include <assert.h>

#include "index/core/base/sort.h"
#include "index/core/table/damage.h"

/* From this depth on, a few chains are better read one by one, with the cache reading ahead. */
#define FEW_CHAINS 8U
#define LONG_CHAIN 4U

struct lookup {
	struct searcher *searcher;
	const struct superblock *super;
	uint8_t *records;
	size_t bytes; /* of a record */
	struct group *groups;

	/* This round's sectors: each is an overflow number, or 0, above the index of its group. */
	uint64_t *queue;
	size_t queued;
	size_t announced; /* to the fetch */

	/* Sound chains visit each sector once. This allows for a few loops, and no more. */
	uint64_t visits_left;
};

/* Where a queue entry leads. */
struct target {
	struct group *group;
	const struct table *table;
	uint64_t region;
	uint64_t lba;
};

static inline uint8_t *record_at(const struct lookup *lookup, size_t i)
{
	return lookup->records + i * lookup->bytes;
}

static inline uint8_t *state_of(const struct lookup *lookup, size_t i)
{
	return record_at(lookup, i) + lookup->bytes - 1;
}

static inline uint64_t position_of(const struct lookup *lookup, size_t i)
{
	return key_position(record_at(lookup, i), lookup->super->shape.key_bytes);
}

static size_t form_groups(struct lookup *lookup, size_t count)
{
	uint64_t last = 0; /* position in the latest group's region */
	size_t groups = 0;

	for (uint32_t i = 0; i < count; i++) {
		const uint64_t position = position_of(lookup, i);

		if (*state_of(lookup, i) != RECORD_OPEN)
			continue;
		if (!groups || position > last) {
			const struct table *table = superblock_table_at(lookup->super, position);

			last = superblock_region_range(lookup->super, table,
						       region_at(table, position))
				       .last;
			lookup->queue[groups] = groups;
			lookup->groups[groups++] = (struct group){ .first = i, .at = i };
		}
		lookup->groups[groups - 1].end = i + 1;
	}
	return groups;
}

static inline struct target target_of(const struct lookup *lookup, uint64_t entry)
{
	struct target target = { .group = &lookup->groups[entry % LOOKUP_MAX] };
	const uint64_t position = position_of(lookup, target.group->first);

	target.table = superblock_table_at(lookup->super, position);
	target.region = region_at(target.table, position);
	target.lba = table_lba(target.table, target.region, entry >> LOOKUP_BITS);
	return target;
}

/* The slot that holds the remainder, or NULL; it is no greater than the sector's last. */
static inline const uint8_t *find_slot(const struct table *table, uint64_t first,
				       const struct sector *sector, const uint8_t *remainder)
{
	const size_t bytes = table->remainder_bytes;
	const uint64_t wanted = remainder_offset(table, first, remainder);
	const uint8_t *slot = sector->slots;

	/* No branch depends on the data, and only ties on 64 bits need the slower search. */
	for (size_t count = sector->count; count > 1; count -= count / 2) {
		const uint8_t *middle = slot + count / 2 * table->slot_bytes;

		slot = remainder_offset(table, first, middle - table->slot_bytes) < wanted ?
			       middle :
			       slot;
	}
	if (remainder_offset(table, first, slot) != wanted)
		return NULL;
	if (key_equal(slot, remainder, bytes))
		return slot;
	return remainder_find(table, first, sector->slots, sector->count, remainder);
}

static void search(const struct lookup *lookup, const struct target *target,
		   const struct sector *sector)
{
	const struct table *table = target->table;
	const uint8_t *last = sector_slot(table, sector, sector->count - 1);
	const uint64_t first = region_first(table, target->region);
	struct group *group = target->group;
	uint32_t at = group->at;

	assert(sector->slots);
	for (; at < group->end; at++) {
		uint8_t *remainder = record_at(lookup, at) + table->implied_bytes;
		const uint8_t *slot;

		if (*state_of(lookup, at) != RECORD_OPEN)
			continue;
		if (remainder_compare(table, first, remainder, last) > 0)
			break;
		slot = find_slot(table, first, sector, remainder);
		group->missed |= !slot;
		if (!slot)
			continue;
		*state_of(lookup, at) = RECORD_PRESENT;
		if (table->shape.value_bytes)
			memcpy(remainder + table->remainder_bytes, slot + table->remainder_bytes,
			       table->shape.value_bytes);
	}
	group->at = at;
}

static void note_damage(const struct lookup *lookup, const struct target *target,
			enum sector_flaw flaw)
{
	target->group->gap = true;
	damage_note(lookup->searcher->store, target->table, target->region, flaw, target->lba);
}

/* Every group reads its chain from the start, so the cache gets each sector up to any damage. */
static void tell_cache(const struct lookup *lookup, const struct target *target,
		       const struct sector *sector)
{
	struct cache *cache = &lookup->searcher->store->cache;

	if (cache->mode == CACHE_OFF || target->group->gap)
		return;
	if (target->group->sectors == 1)
		cache_begin(cache, target->table, target->region, SOURCE_LOOKUP);
	cache_add(cache, target->table, target->region, sector->slots, sector->count);
	if (!sector->next)
		cache_complete(cache, target->table, target->region, SOURCE_LOOKUP);
}

/* Searches one sector, and returns the queue entry of the group's next, or 0 if it is finished. */
static uint64_t visit(struct lookup *lookup, const struct target *target, const uint8_t *data)
{
	struct group *group = target->group;
	struct sector sector;
	enum sector_flaw flaw =
		sector_decode_link(target->table, target->lba, target->region, data, &sector);

	lookup->searcher->sectors_searched++;
	lookup->visits_left = excess(lookup->visits_left, 1);
	if (!flaw && (++group->sectors > min_u64(CHAIN_BOUND, target->table->overflow_count + 1) ||
		      !lookup->visits_left))
		flaw = SECTOR_LOOP;
	if (flaw || sector.gap)
		note_damage(lookup, target, flaw);
	if (!flaw) {
		group->digests += (uint32_t)sector.count;
		if (sector.count)
			search(lookup, target, &sector);
		tell_cache(lookup, target, &sector);
		if (group->at == group->end && !group->missed)
			return 0;
		if (sector.next)
			return sector.next << LOOKUP_BITS | (uint64_t)(group - lookup->groups);
	}
	for (size_t i = group->first; i < group->end; i++)
		if (*state_of(lookup, i) == RECORD_OPEN)
			*state_of(lookup, i) = group->gap ? RECORD_DAMAGED : RECORD_ABSENT;
	return 0;
}

static uint64_t announce(void *context)
{
	struct lookup *lookup = context;
	struct target target;

	if (lookup->announced == lookup->queued)
		return READAHEAD_END;
	target = target_of(lookup, lookup->queue[lookup->announced++]);
	return lba_block(target.table, target.lba);
}

/* The next round's queue is written over this one's, behind both of its readers. */
static int read_round(struct lookup *lookup)
{
	struct readahead *readahead = lookup->searcher->readahead;
	size_t kept = 0;
	int err;

	lookup->announced = 0;
	err = readahead_begin(readahead, announce, lookup);
	for (size_t i = 0; i < lookup->queued && !err; i++) {
		const struct target target = target_of(lookup, lookup->queue[i]);
		const uint8_t *block;
		uint64_t next;

		err = readahead_block(readahead, lba_block(target.table, target.lba), &block);
		if (err)
			break;
		next = visit(lookup, &target, sector_in(target.table, block, target.lba));
		if (next)
			lookup->queue[kept++] = next;
	}
	readahead_end(readahead);
	lookup->queued = kept;
	sort_numbers(lookup->queue, kept);
	return err;
}

static int read_chain(struct lookup *lookup, uint64_t entry)
{
	do {
		const struct target target = target_of(lookup, entry);
		const uint8_t *data;
		const int err =
			store_sector(lookup->searcher->store, target.table, target.lba, &data);

		if (err)
			return err;
		entry = visit(lookup, &target, data);
	} while (entry);
	return 0;
}

int lookup_records(struct searcher *searcher, uint8_t *records, size_t count, size_t *groups)
{
	const struct superblock *super = &searcher->store->super;
	const size_t most = (size_t)min_u64(count, super->table.regions + super->next.regions);
	struct lookup lookup = {
		.searcher = searcher,
		.super = super,
		.bytes = change_bytes(&super->shape),
		.visits_left = most + super->table.overflow_count + super->next.overflow_count +
			       FEW_CHAINS * CHAIN_BOUND,
	};
	int err = buffer_grow(&searcher->groups, most * sizeof(struct group));

	if (!err)
		err = buffer_grow(&searcher->queue, most * sizeof(uint64_t));
	if (err)
		return err;
	lookup.records = records;
	lookup.groups = searcher->groups.data;
	lookup.queue = searcher->queue.data;
	lookup.queued = form_groups(&lookup, count);
	*groups = lookup.queued;
	for (size_t depth = 0; !err && lookup.queued > (depth < LONG_CHAIN ? 1 : FEW_CHAINS);
	     depth++)
		err = read_round(&lookup);
	for (size_t i = 0; !err && i < lookup.queued; i++)
		err = read_chain(&lookup, lookup.queue[i]);
	return err;
}
