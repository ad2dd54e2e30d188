#include "index/core/cache/cache.h"

void cache_forget(struct cache *cache)
{
	filter_free(&cache->filter);
	resident_clear(&cache->resident);
	cache->filled = false;
	cache->position = 0;
}

static void outgrow(struct cache *cache)
{
	cache_forget(cache);
	cache->is_resident = false;
	cache->outgrown = true;
}

static void aim_resident(struct cache *cache, const struct superblock *super)
{
	struct resident *resident = &cache->resident;

	resident->limit = cache->memory;
	if (!superblock_resizing(super))
		resident_keep_only(resident, &super->table);
	if (!resident_shelve(resident, &super->table) ||
	    (superblock_resizing(super) && !resident_shelve(resident, &super->next)))
		outgrow(cache);
}

void cache_prepare(struct cache *cache, const struct superblock *super)
{
	const struct table *last = superblock_final_table(super);

	if (cache->is_resident)
		aim_resident(cache, super);
	else if (cache->may_filter && cache->misses >= cache->misses_needed &&
		 (!cache->filter.has_table || cache->filter.epoch != last->epoch))
		filter_reset(&cache->filter, last, cache->memory);
}

void cache_drop(struct cache *cache, const struct table *table, uint64_t region)
{
	struct kept *kept = resident_region(&cache->resident, table, region);

	if (kept)
		resident_drop(&cache->resident, table, kept);
	if (filter_covers(&cache->filter, table))
		filter_forget(&cache->filter, region);
}

void cache_add(struct cache *cache, const struct table *table, uint64_t region,
	       const uint8_t *slots, size_t count)
{
	struct kept *kept = resident_region(&cache->resident, table, region);

	if (kept && !resident_append(&cache->resident, table, kept, slots, count))
		outgrow(cache);
	if (filter_covers(&cache->filter, table))
		filter_add(&cache->filter, table, region, slots, count);
}

void cache_complete(struct cache *cache, const struct table *table, uint64_t region)
{
	struct kept *kept = resident_region(&cache->resident, table, region);

	if (kept)
		kept->whole = true;
	if (filter_covers(&cache->filter, table))
		filter_complete(&cache->filter, region);
}
