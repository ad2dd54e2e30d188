#include "index/core/table/preload.h"

#include "index/core/table/damage.h"

#define PRELOAD_BLOCKS 32768U

static int keep_region(void *context, const uint8_t *block)
{
	struct walker *walker = context;
	struct cache *cache = &walker->store->cache;
	struct chain *chain = &walker->merge.chain;
	int more;

	(void)block;
	cache_drop(cache, chain->table, chain->region);
	while ((more = chain_next(chain)) > 0)
		cache_add(cache, chain->table, chain->region, chain->sector.slots,
			  chain->sector.count);
	if (chain->gap)
		damage_note_chain(chain);
	else if (!more)
		cache_complete(cache, chain->table, chain->region);
	return more || cache->is_resident ? more : WALK_STOP;
}

int preload_some(struct walker *walker, uint64_t blocks)
{
	struct cache *cache = &walker->store->cache;
	int err;

	cache_prepare(cache, &walker->store->super);
	err = walk_stretch(walker, &cache->position, blocks, keep_region, walker);
	cache->filled = !err && !cache->position;
	return err < 0 ? err : 0;
}

int preload_all(struct walker *walker)
{
	int err = 0;

	while (!err && preload_is_due(walker->store)) {
		err = store_progress(walker->store, "reading into RAM",
				     walker->store->cache.position >> 32, UINT32_MAX);
		if (!err)
			err = preload_some(walker, PRELOAD_BLOCKS);
	}
	return err;
}
