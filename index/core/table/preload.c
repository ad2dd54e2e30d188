#include "index/core/table/preload.h"

#include "index/core/table/damage.h"

/* A step looks at no more regions than these. */
#define STEP_REGIONS 8192U

struct step {
	const struct table *table;
	uint64_t first;		       /* region */
	uint16_t wanted[STEP_REGIONS]; /* counted from that */
	size_t count;
	size_t announced; /* to the read-ahead */
};

bool preload_is_due(struct store *store)
{
	cache_prepare(&store->cache, &store->super);
	return cache_fill_is_due(&store->cache, &store->super);
}

static uint64_t lba_of(const struct step *step, size_t i)
{
	return table_lba(step->table, step->first + step->wanted[i], 0);
}

static uint64_t announce(void *context)
{
	struct step *step = context;

	if (step->announced == step->count)
		return READAHEAD_END;
	return lba_block(step->table, lba_of(step, step->announced++));
}

static int keep_region(struct chain *chain)
{
	struct cache *cache = &chain->store->cache;
	int more;

	cache_begin(cache, chain->table, chain->region, SOURCE_FILL);
	while ((more = chain_next(chain)) > 0 && !chain->gap)
		cache_add(cache, chain->table, chain->region, chain->sector.slots,
			  chain->sector.count);
	if (chain->gap)
		damage_note_chain(chain);
	else if (!more)
		cache_complete(cache, chain->table, chain->region, SOURCE_FILL);
	return more < 0 ? more : 0;
}

static int read_wanted(struct walker *walker, struct step *step)
{
	struct chain *chain = &walker->merge.chain;
	int err = readahead_begin(walker->readahead, announce, step);

	for (size_t i = 0; i < step->count && !err; i++) {
		const uint64_t lba = lba_of(step, i);
		const uint8_t *block;

		err = readahead_block(walker->readahead, lba_block(step->table, lba), &block);
		if (err)
			break;
		chain_begin(chain, step->table, step->first + step->wanted[i],
			    sector_in(step->table, block, lba));
		err = keep_region(chain);
	}
	readahead_end(walker->readahead);
	return err;
}

static int take_step(struct walker *walker, uint64_t blocks)
{
	struct store *store = walker->store;
	struct cache *cache = &store->cache;
	const struct table *table = superblock_table_at(&store->super, cache->fill.position);
	const uint64_t began = device_clock(store->device);
	const uint64_t blocks_read = store->device->counts.blocks_read;
	struct step step = { table, region_at(table, cache->fill.position) };
	const uint64_t end = min_u64(
		step.first + min_u64(blocks << table->block_shift, STEP_REGIONS), table->regions);
	struct range window = { region_first(table, step.first), region_last(table, end - 1) };
	int err;

	superblock_clip(&store->super, table, &window);
	cache_begin_step(cache, &store->super);
	for (uint64_t region = step.first; region <= region_at(table, window.last); region++)
		if (cache_wants(cache, table, region))
			step.wanted[step.count++] = (uint16_t)(region - step.first);
	err = read_wanted(walker, &step);
	if (!err)
		cache_end_step(cache, window.last, store->device->counts.blocks_read - blocks_read,
			       device_clock(store->device) - began);
	return err;
}

int preload_step(struct walker *walker)
{
	return take_step(walker, walker->store->tuning->fill_blocks);
}

/* The first step is short, since it may show that the device is too slow for the rest as yet. */
int preload_all(struct walker *walker)
{
	struct store *store = walker->store;
	int err = 0;

	for (uint64_t blocks = store->tuning->fill_blocks; !err && preload_is_due(store);
	     blocks = min_u64(2 * blocks, STEP_REGIONS)) {
		err = store_progress(store, "reading into RAM", store->cache.fill.position >> 32,
				     UINT32_MAX);
		if (!err)
			err = take_step(walker, blocks);
	}
	return err;
}
