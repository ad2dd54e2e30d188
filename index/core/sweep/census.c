#include "index/core/sweep/census.h"

#include "index/core/table/damage.h"

int census_begin(struct census *census, struct walker *walker, struct pending *pending,
		 const struct table *table)
{
	*census = (struct census){ walker, table };
	return changes_seek(&census->changes, pending, walk_start);
}

static void move_to(struct census *census, uint64_t region)
{
	const uint64_t length = max_u64(div_up(census->digests, census->table->slots), 1);

	census->sectors += length - 1;
	census->longest_chain = max_u64(census->longest_chain, length);
	census->region = region;
	census->digests = 0;
}

static void count(struct census *census, uint64_t region)
{
	if (region != census->region)
		move_to(census, region);
	census->digests++;
}

static void count_changes_below(struct census *census, uint64_t region)
{
	struct changes *changes = &census->changes;

	for (; changes->at < changes->end; changes->at++) {
		const uint8_t *change = changes_at(changes, changes->at);
		const uint64_t own = table_region_of(census->table, change);

		if (own >= region)
			break;
		if (change_kind(&census->table->shape, change) != CHANGE_REMOVE)
			count(census, own);
	}
}

static int count_region(void *context, const uint8_t *block)
{
	struct census *census = context;
	struct chain *chain = &census->walker->merge.chain;
	int more;

	(void)block;
	while ((more = chain_next(chain)) > 0)
		for (size_t i = 0; i < chain->sector.count; i++) {
			const uint8_t *slot = sector_slot(chain->table, &chain->sector, i);
			const uint64_t region =
				region_at(census->table,
					  remainder_position(chain->table, chain->first, slot));

			if (region != census->region)
				count_changes_below(census, region);
			count(census, region);
		}
	if (more || !chain->gap)
		return more;
	damage_note_chain(chain);
	return damage_error(chain->store);
}

int census_step(struct census *census, uint64_t blocks)
{
	int err = store_progress(census->walker->store, "counting chains", census->position >> 32,
				 UINT32_MAX);

	if (!err)
		err = walk_stretch(census->walker, &census->position, blocks, count_region, census);
	census->is_over = !err && !census->position;
	if (census->is_over) {
		count_changes_below(census, UINT64_MAX);
		move_to(census, 0);
	}
	return err;
}
