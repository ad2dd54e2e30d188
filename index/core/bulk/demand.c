#include "index/core/bulk/demand.h"

void demand_begin(struct demand *demand, const struct store *store, uint64_t regions,
		  size_t segments)
{
	memset(demand, 0, sizeof(*demand));
	demand->store = store;
	demand->table = table_make(&store->super.shape, regions, 0);
	while (segments > (size_t)DEMAND_STEPS_MAX << demand->step_bits)
		demand->step_bits++;
	demand->steps = (size_t)div_up(segments, (uint64_t)1 << demand->step_bits);
	demand->crowded_step = demand->steps;
}

static void charge_sectors(struct demand *demand)
{
	uint64_t digests = demand->present;
	uint64_t length = demand->length;

	for (size_t step = 0; step < demand->steps; step++) {
		digests += demand->gains[step];
		if (digests <= length * demand->table.slots)
			continue;
		demand->sectors[step] += div_up(digests, demand->table.slots) - length;
		length = div_up(digests, demand->table.slots);
		if (length > demand->store->tuning->chain_limit)
			demand->crowded_step = min_size(demand->crowded_step, step);
	}
}

static void end_region(struct demand *demand)
{
	if (demand->present + demand->gained > demand->length * demand->table.slots)
		charge_sectors(demand);
	demand->crowd = max_u64(demand->crowd, demand->gained);
	demand->gained = 0;
	memset(demand->gains, 0, demand->steps * sizeof(*demand->gains));
}

/* A key that a pending change has removed is in no group, and its chain is taken to be full. */
static void begin_region(struct demand *demand, uint64_t region, const struct group *group)
{
	const struct superblock *super = &demand->store->super;

	demand->region = region;
	demand->present = 0;
	demand->length = 1;
	if (demand->table.regions != super->table.regions || superblock_resizing(super))
		return;
	demand->present = group ? group->digests : demand->table.slots;
	demand->length = group ? group->sectors : 1;
}

static const struct group *group_of(const struct batch *batch, size_t *group, size_t i)
{
	while (*group < batch->group_count && batch->groups[*group].end <= i)
		++*group;
	return *group < batch->group_count && batch->groups[*group].first <= i ?
		       &batch->groups[*group] :
		       NULL;
}

/* No removal is credited: a pass in key order may come to it after the add that needs its slot. */
void demand_count(struct demand *demand, const struct merger *merger, const struct batch *batch)
{
	const size_t key_bytes = batch->shape->key_bytes;
	const size_t bytes = change_bytes(batch->shape);
	const uint32_t *origins = merger->origins.data;
	const uint8_t *last = demand->has_last ? demand->last : NULL;
	size_t group = 0;

	for (size_t i = 0; i < batch->count; i++) {
		const uint8_t *key = batch->records + i * bytes;
		const uint64_t region = table_region_of(&demand->table, key);
		const size_t place = order_index(batch->order[i]);
		const uint8_t action = batch_action(batch, place);

		if (key[bytes - 1] != RECORD_ABSENT || action == FHFEC_QUERY ||
		    action == FHFEC_REMOVE || (last && key_equal(key, last, key_bytes)))
			continue;
		if (!last || region != demand->region) {
			end_region(demand);
			begin_region(demand, region, group_of(batch, &group, i));
		}
		demand->adds[origins[place] >> demand->step_bits]++;
		demand->gains[origins[place] >> demand->step_bits]++;
		demand->gained++;
		last = key;
	}
	demand->has_last = last != NULL;
	if (last)
		memmove(demand->last, last, key_bytes);
}

void demand_end(struct demand *demand)
{
	end_region(demand);
}

uint64_t demand_sum(const uint64_t *counts, size_t steps)
{
	uint64_t sum = 0;

	for (size_t step = 0; step < steps; step++)
		sum += counts[step];
	return sum;
}
