#include "index/orphans.h"

#include "diskfmt/sector.h"
#include "index/sort.h"

/* An owner is a region, counted from `first_region`, above a sector number. */
#define NUMBER_BITS 40U
#define REGIONS_MAX ((uint64_t)1 << (64 - NUMBER_BITS))
#define OWNERS_MAX (4 * (size_t)CHAIN_BOUND)

struct found {
	uint8_t remainder[KEY_BYTES_MAX];
	uint64_t number;
};

void orphans_forget(struct orphans *orphans)
{
	orphans->end_region = 0;
}

void orphans_free(struct orphans *orphans)
{
	buffer_free(&orphans->owners);
	buffer_free(&orphans->found);
	buffer_free(&orphans->order);
}

/* A sector that is not intact comes back empty, as a free one does. */
static int read_used(struct store *store, const struct table *table, uint64_t number,
		     struct sector *sector)
{
	const uint64_t lba = table_lba(table, 0, number);
	const uint8_t *data;
	const int err = store_sector(store, table, lba, &data);

	if (err || sector_decode(table, lba, data, sector))
		*sector = (struct sector){ 0 };
	return err;
}

/* Makes room by serving fewer regions. The first is always served, as far as a chain can reach. */
static void narrow(struct orphans *orphans)
{
	uint64_t *owners = orphans->owners.data;
	size_t kept = OWNERS_MAX / 2;
	uint64_t regions;

	sort_numbers(owners, orphans->owner_count);
	regions = max_u64(1, owners[kept] >> NUMBER_BITS);
	while (kept && owners[kept - 1] >> NUMBER_BITS >= regions)
		kept--;
	orphans->owner_count = kept;
	orphans->end_region = orphans->first_region + regions;
}

static int survey(struct orphans *orphans, struct store *store, const struct table *table,
		  uint64_t region)
{
	int err = buffer_grow(&orphans->owners, OWNERS_MAX * sizeof(uint64_t));
	uint64_t *owners = orphans->owners.data;
	const bool all_fit = table->overflow_count < OWNERS_MAX;

	orphans->epoch = table->epoch;
	orphans->owner_count = 0;
	orphans->first_region = all_fit ? region / REGIONS_MAX * REGIONS_MAX : region;
	orphans->end_region = orphans->first_region + REGIONS_MAX;
	for (uint64_t number = 1; number <= table->overflow_count && !err; number++) {
		struct sector sector;

		if (orphans->owner_count == OWNERS_MAX)
			narrow(orphans);
		err = read_used(store, table, number, &sector);
		if (sector.count && sector.region >= orphans->first_region &&
		    sector.region < orphans->end_region)
			owners[orphans->owner_count++] =
				(sector.region - orphans->first_region) << NUMBER_BITS | number;
	}
	if (err) {
		orphans_forget(orphans);
		return err;
	}
	sort_numbers(owners, orphans->owner_count);
	return 0;
}

static size_t owners_below(const struct orphans *orphans, uint64_t region)
{
	const uint64_t *owners = orphans->owners.data;
	size_t low = 0;

	for (size_t high = orphans->owner_count; low < high;) {
		const size_t middle = low + (high - low) / 2;

		if (owners[middle] >> NUMBER_BITS < region - orphans->first_region)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static int gather(struct orphans *orphans, struct store *store, const struct table *table,
		  uint64_t region, const uint8_t *after, size_t *count)
{
	const size_t first = owners_below(orphans, region);
	const size_t most = min_size(owners_below(orphans, region + 1) - first, CHAIN_BOUND);
	const uint64_t *owners = (const uint64_t *)orphans->owners.data + first;
	int err = buffer_grow(&orphans->found, most * sizeof(struct found));

	for (size_t i = 0; i < most && !err; i++) {
		struct found *found = (struct found *)orphans->found.data + *count;
		const uint64_t number = owners[i] & OVERFLOW_SECTORS_MAX;
		struct sector sector;

		err = read_used(store, table, number, &sector);
		if (!sector.count || sector.region != region ||
		    (after && key_compare(sector.slots, after, table->remainder_bytes) <= 0))
			continue;
		*found = (struct found){ .number = number };
		memcpy(found->remainder, sector.slots, table->remainder_bytes);
		++*count;
	}
	return err;
}

int orphans_find(struct orphans *orphans, struct store *store, const struct table *table,
		 uint64_t region, const uint8_t *after, const uint64_t **numbers, size_t *count)
{
	const struct found *found;
	uint64_t *order;
	int err = 0;

	*count = 0;
	if (orphans->epoch != table->epoch || region < orphans->first_region ||
	    region >= orphans->end_region)
		err = survey(orphans, store, table, region);
	if (!err)
		err = gather(orphans, store, table, region, after, count);
	if (!err)
		err = buffer_grow(&orphans->order, *count * sizeof(*order));
	if (err || !*count)
		return err;
	found = orphans->found.data;
	order = orphans->order.data;
	sort_keys(found->remainder, sizeof(*found), KEY_BYTES_MAX, *count, order);
	for (size_t i = 0; i < *count; i++)
		order[i] = found[order_index(order[i])].number;
	*numbers = order;
	return 0;
}
