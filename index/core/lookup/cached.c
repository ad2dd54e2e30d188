#include "index/core/lookup/cached.h"

#include "index/core/cache/search.h"
#include "index/core/lookup/lookup.h"

/* Of up to SEARCH_PROBES records, settles the open ones that lie in a range of one table. */
static void search_some(const struct table *table, const struct directory *directory,
			struct range range, uint8_t *records, size_t count)
{
	const struct shape shape = table->shape;
	const size_t bytes = change_bytes(&shape);
	struct probe probes[SEARCH_PROBES];
	size_t gathered = 0;

	for (uint8_t *record = records; record < records + count * bytes; record += bytes) {
		probes[gathered].key = record;
		gathered += (record[bytes - 1] == RECORD_OPEN) &
			    (key_position(record, shape.key_bytes) - range.first <=
			     range.last - range.first);
	}
	search_all(table, directory, probes, gathered);
	for (const struct probe *probe = probes; probe < probes + gathered; probe++) {
		uint8_t *value = records + (probe->key - records) + shape.key_bytes;

		value[shape.value_bytes] = probe->found	     ? RECORD_PRESENT :
					   probe->is_certain ? RECORD_ABSENT :
							       RECORD_OPEN;
		if (shape.value_bytes && probe->found)
			memcpy(value, probe->found + table->remainder_bytes, shape.value_bytes);
	}
}

static void search_copy(struct store *store, const struct table *table, uint8_t *records,
			size_t count)
{
	const struct directory *directory = copy_directory(&store->cache.copy, table);
	const size_t bytes = change_bytes(&table->shape);
	struct range range = { 0, UINT64_MAX };

	if (!directory || !directory->count || !superblock_clip(&store->super, table, &range))
		return;
	for (size_t first = 0; first < count; first += SEARCH_PROBES)
		search_some(table, directory, range, records + first * bytes,
			    min_size(count - first, SEARCH_PROBES));
}

static void apply_filter(const struct store *store, uint8_t *records, size_t count)
{
	const size_t bytes = change_bytes(&store->super.shape);
	const struct filter *filter = &store->cache.filter;

	for (uint8_t *record = records; record < records + count * bytes; record += bytes) {
		const uint64_t position = key_position(record, store->super.shape.key_bytes);
		const struct table *table = superblock_table_at(&store->super, position);
		const uint64_t region = region_at(table, position);

		if (record[bytes - 1] == RECORD_OPEN && filter_covers(filter, table, region) &&
		    filter_excludes(filter, table, region, record + table->implied_bytes))
			record[bytes - 1] = RECORD_ABSENT;
	}
}

void cached_lookup(struct store *store, uint8_t *records, size_t count)
{
	cache_prepare(&store->cache, &store->super);
	if (store->cache.filter.complete)
		apply_filter(store, records, count);
	search_copy(store, &store->super.table, records, count);
	if (superblock_resizing(&store->super))
		search_copy(store, &store->super.next, records, count);
}
