#include "index/core/sweep/crowding.h"

#include "index/core/plan/model.h"

/* A split must take this share of a chain away. A few strays among counters are not worth one. */
#define RELIEF_SHARE 16U

/* Counts the keys in the chain of `key` by how many doublings leave them in its region. */
static int count_by_doublings(struct chain *chain, const uint8_t *key, uint64_t counts[64])
{
	const struct table *table = &chain->store->super.table;
	const uint64_t region = table_region_of(table, key);
	const uint64_t position = key_position(key, table->shape.key_bytes);
	const uint8_t *head;
	int more = store_sector(chain->store, table, table_lba(table, region, 0), &head);

	if (more)
		return more;
	chain_begin(chain, table, region, head);
	while ((more = chain_next(chain)) > 0)
		for (size_t i = 0; i < chain->sector.count; i++) {
			const uint64_t other = remainder_position(
				table, chain->first, sector_slot(table, &chain->sector, i));

			counts[__builtin_clzll(
				(position * table->regions ^ other * table->regions) | 1)]++;
		}
	return more;
}

uint64_t crowding_most_regions(const struct log *log)
{
	const struct superblock *super = &log->store->super;
	uint64_t regions = super->table.regions;

	while (!(super->options & OPTION_NO_GROW) &&
	       2 * regions <= shape_max_regions(&super->shape) &&
	       model_capacity(&super->shape, 2 * regions) <= CROWDING_MULTIPLE * log_digests(log))
		regions *= 2;
	return regions;
}

int crowding_relieve(struct scheduler *scheduler, const uint8_t *key)
{
	const struct superblock *super = &scheduler->store->super;
	struct chain *chain = &scheduler->job.walker->merge.chain;
	const uint64_t most = crowding_most_regions(scheduler->log);
	uint64_t counts[64] = { 0 };
	uint64_t relief = 0;
	int err;

	if (most == super->table.regions)
		return 0;
	err = count_by_doublings(chain, key, counts);
	for (uint64_t regions = 2 * super->table.regions, *count = counts; !err && regions <= most;
	     regions *= 2) {
		relief += *count++;
		if (relief > chain->digests / RELIEF_SHARE)
			return schedule_grow_to(scheduler, regions);
	}
	return err;
}
