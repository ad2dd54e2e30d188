#include "index/core/lookup/cached.h"

#include <assert.h>

#include "index/core/lookup/lookup.h"

/* Of up to RESIDENT_PROBES records, settles those in one table. Returns how many stay open. */
static size_t search_resident_part(const struct store *store, const struct table *table,
				   uint8_t *records, size_t count)
{
	const struct shape shape = table->shape;
	const size_t bytes = change_bytes(&shape);
	const struct kept *regions = resident_region(&store->cache.resident, table, 0);
	struct probe probes[RESIDENT_PROBES];
	size_t gathered = 0;
	size_t whole = 0;

	assert(regions);
	for (uint8_t *record = records; record < records + count * bytes; record += bytes) {
		const uint64_t position = key_position(record, shape.key_bytes);
		const uint64_t region = region_at(table, position);

		if (record[bytes - 1] == RECORD_OPEN &&
		    superblock_table_at(&store->super, position) == table)
			probes[gathered++] =
				(struct probe){ record + table->implied_bytes, &regions[region],
						region_first(table, region) };
	}
	for (size_t i = 0; i < gathered; i++)
		prefetch(probes[i].kept);
	for (size_t i = 0; i < gathered; i++)
		if (probes[i].kept->whole)
			probes[whole++] = probes[i];
	resident_search(table, probes, whole);
	for (const struct probe *probe = probes; probe < probes + whole; probe++) {
		uint8_t *value = records + (probe->remainder - records) + table->remainder_bytes;

		value[shape.value_bytes] = probe->found ? RECORD_PRESENT : RECORD_ABSENT;
		if (shape.value_bytes && probe->found)
			memcpy(value, probe->found + table->remainder_bytes, shape.value_bytes);
	}
	return gathered - whole;
}

static size_t search_resident(const struct store *store, uint8_t *records, size_t count)
{
	const struct superblock *super = &store->super;
	size_t open = 0;

	for (size_t part; count; count -= part, records += part * change_bytes(&super->shape)) {
		part = min_size(count, RESIDENT_PROBES);
		open += search_resident_part(store, &super->table, records, part);
		if (superblock_resizing(super))
			open += search_resident_part(store, &super->next, records, part);
	}
	return open;
}

static size_t apply_filter(const struct store *store, uint8_t *records, size_t count)
{
	const size_t bytes = change_bytes(&store->super.shape);
	const struct filter *filter = &store->cache.filter;
	size_t open = 0;

	for (uint8_t *record = records; record < records + count * bytes; record += bytes) {
		const uint64_t position = key_position(record, store->super.shape.key_bytes);
		const struct table *table = superblock_table_at(&store->super, position);

		if (record[bytes - 1] != RECORD_OPEN)
			continue;
		if (filter_covers(filter, table) &&
		    filter_excludes(filter, table, region_at(table, position),
				    record + table->implied_bytes))
			record[bytes - 1] = RECORD_ABSENT;
		else
			open++;
	}
	return open;
}

size_t cached_lookup(struct store *store, uint8_t *records, size_t count)
{
	cache_prepare(&store->cache, &store->super);
	if (store->cache.is_resident)
		return search_resident(store, records, count);
	return store->cache.filter.words ? apply_filter(store, records, count) : count;
}
