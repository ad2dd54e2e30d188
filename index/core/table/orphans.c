#include "index/core/table/orphans.h"

#include <stdlib.h>

#include "diskfmt/sector.h"
#include "index/core/base/sort.h"

#define OWNERS_MIN (4 * (size_t)CHAIN_BOUND)

struct owner {
	uint64_t region;
	uint64_t number;
};

struct found {
	uint8_t key[KEY_BYTES_MAX]; /* its least */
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

static int compare_owners(const void *a, const void *b)
{
	const struct owner *x = a;
	const struct owner *y = b;

	return (x->region > y->region) - (x->region < y->region);
}

static void sort_owners(struct orphans *orphans)
{
	if (orphans->owner_count)
		qsort(orphans->owners.data, orphans->owner_count, sizeof(struct owner),
		      compare_owners);
}

/* Makes room by serving fewer regions. The first is always served, as far as a chain can reach. */
static void narrow(struct orphans *orphans)
{
	const struct owner *owners = orphans->owners.data;
	size_t kept = orphans->owner_count / 2;

	sort_owners(orphans);
	orphans->end_region = max_u64(orphans->first_region + 1, owners[kept].region);
	while (kept && owners[kept - 1].region >= orphans->end_region)
		kept--;
	orphans->owner_count = kept;
}

static int add_owner(struct orphans *orphans, struct owner owner)
{
	const size_t bytes = (orphans->owner_count + 1) * sizeof(owner);
	const int err = bytes > orphans->owners.size ? buffer_grow(&orphans->owners, 2 * bytes) : 0;

	if (!err)
		((struct owner *)orphans->owners.data)[orphans->owner_count++] = owner;
	return err;
}

static int verification(struct orphans *orphans, struct store *store, const struct table *table,
			uint64_t region)
{
	const uint64_t most = max_u64(orphans->memory / sizeof(struct owner), OWNERS_MIN);
	int err = 0;

	orphans->epoch = table->epoch;
	orphans->owner_count = 0;
	orphans->first_region = region;
	orphans->end_region = table->regions;
	for (uint64_t number = 1; number <= table->overflow_count && !err; number++) {
		struct sector sector;

		if (orphans->linked && bitmap_has(&orphans->linked[table->epoch % 2], number))
			continue;
		if (orphans->owner_count == most)
			narrow(orphans);
		err = read_used(store, table, number, &sector);
		if (sector.count && sector.region >= region && sector.region < orphans->end_region)
			err = add_owner(orphans, (struct owner){ sector.region, number });
	}
	if (err)
		orphans_forget(orphans);
	else
		sort_owners(orphans);
	return err;
}

static size_t owners_below(const struct orphans *orphans, uint64_t region)
{
	const struct owner *owners = orphans->owners.data;
	size_t low = 0;

	for (size_t high = orphans->owner_count; low < high;) {
		const size_t middle = low + (high - low) / 2;

		if (owners[middle].region < region)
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
	const struct owner *owners = orphans->owners.data;
	int err = buffer_grow(&orphans->found, most * sizeof(struct found));

	for (size_t i = 0; i < most && !err; i++) {
		struct found *found = (struct found *)orphans->found.data + *count;
		const uint64_t number = owners[first + i].number;
		struct sector sector;

		err = read_used(store, table, number, &sector);
		if (!sector.count || sector.region != region ||
		    (after && remainder_compare(table, region_first(table, region), sector.slots,
						after) <= 0))
			continue;
		*found = (struct found){ .number = number };
		remainder_key(table, region_first(table, region), sector.slots, found->key);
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
		err = verification(orphans, store, table, region);
	if (!err)
		err = gather(orphans, store, table, region, after, count);
	if (!err)
		err = buffer_grow(&orphans->order, *count * sizeof(*order));
	if (err || !*count)
		return err;
	found = orphans->found.data;
	order = orphans->order.data;
	sort_keys(found->key, sizeof(*found), KEY_BYTES_MAX, *count, order);
	for (size_t i = 0; i < *count; i++)
		order[i] = found[order_index(order[i])].number;
	*numbers = order;
	return 0;
}
