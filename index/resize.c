/* fhfec_resize(): works out what is asked, refuses it or prices it, and only then acts. */
#include <errno.h>
#include <inttypes.h>

#include "diskfmt/layout.h"
#include "index/blueprint.h"
#include "index/growable.h"
#include "index/model.h"
#include "index/rebuild.h"
#include "index/room.h"
#include "index/upkeep.h"

/* The table that is, or that an unfinished resize will leave. */
static const struct table *final_table(const struct superblock *super)
{
	return superblock_resizing(super) ? &super->next : &super->table;
}

static int choose_bits(struct fhfec *index, struct fhfec_resize *request)
{
	struct store *store = &index->store;
	const struct table *table = final_table(&store->super);
	uint64_t bits = table->bits;
	uint64_t longest;
	int err = 0;

	if (request->flags & FHFEC_RESIZE_REGION_BITS)
		bits = request->region_bits;
	else if (request->capacity)
		err = blueprint_bits(&table->shape, request->capacity, &bits, &store->fault);
	if (!err)
		err = shape_check(&table->shape, bits, &store->fault);
	if (err)
		return err;
	request->new_region_bits = (uint32_t)bits;
	if (bits >= table->bits)
		return 0;
	/* Joining regions adds up their digests; a sorted load or counters may crowd a few. */
	longest = (max_u64(table->longest_chain, store->super.table.longest_chain) * table->slots +
		   index->log.tally.crowd);
	longest = longest > UINT64_MAX >> (table->bits - bits) ? UINT64_MAX :
								 longest << (table->bits - bits);
	longest = min_u64(longest, log_digests(&index->log));
	if (longest / table_make(&table->shape, (uint32_t)bits, 0).slots >= CHAIN_LIMIT)
		return fail(&store->fault, -EINVAL,
			    "with r = %" PRIu64 " a chain could pass the limit of %u sectors; "
			    "choose a greater r",
			    bits, CHAIN_LIMIT);
	return 0;
}

static int choose_size(struct store *store, const struct fhfec_resize *request, uint64_t *size)
{
	*size = store->super.size_limit;
	if (!(request->flags & FHFEC_RESIZE_SIZE_LIMIT))
		return 0;
	return blueprint_size(request->size_limit, device_fixed_blocks(store->device), size,
			      &store->fault);
}

/* Fills in the estimates, and returns the block that the work will not pass. */
static uint64_t estimate(const struct fhfec *index, struct fhfec_resize *request)
{
	const struct superblock *super = &index->store.super;
	const uint64_t old_blocks = superblock_end(super) - super->table.start;
	const uint64_t moved = table_overflow_end(&super->table) - super->table.overflow_start;
	struct rebuild_plan plan = { *super, superblock_end(super) };
	struct table *next = &plan.super.next;
	double load;

	request->new_capacity = model_capacity(&super->shape, request->new_region_bits);
	request->bytes_to_read = 0;
	request->bytes_to_write = 0;
	if (request->new_region_bits == super->table.bits) {
		request->new_bytes =
			layout_image_blocks(super, store_limit(&index->store)) * BLOCK_BYTES;
		return plan.end +
		       table_blocks_for(
			       &super->table,
			       excess(room_worst_case(super, index->log.tally.adds) + SPARE_SECTORS,
				      super->table.free_count));
	}
	rebuild_plan(index, request->new_region_bits, true, &plan);
	load = (double)log_digests(&index->log) / (double)table_regions(next);
	next->overflow_start = table_end(next);
	next->overflow_count = (uint64_t)((model_reads_per_miss(load, next->slots) - 1) *
					  (double)table_regions(next));
	request->new_bytes =
		(table_overflow_end(next) + SLACK_BLOCKS + MARGIN_BLOCKS) * BLOCK_BYTES;
	request->bytes_to_read = (old_blocks + moved) * BLOCK_BYTES;
	request->bytes_to_write = (table_overflow_end(next) - next->start + moved) * BLOCK_BYTES;
	return plan.end;
}

/* Prices the request under the limit that it asks for. */
static int appraise(struct fhfec *index, struct fhfec_resize *request, uint64_t size)
{
	struct store *store = &index->store;
	const uint64_t present = store->super.size_limit;
	uint64_t limit;
	uint64_t end;

	store->super.size_limit = size;
	limit = store_limit(store);
	end = max_u64(estimate(index, request), superblock_end(&store->super));
	store->super.size_limit = present;
	request->peak_bytes = max_u64((end + MARGIN_BLOCKS) * BLOCK_BYTES, request->new_bytes);
	/* Whatever was admitted under the present limit fits under it, and under a higher one. */
	if (end <= limit || (request->new_region_bits == final_table(&store->super)->bits &&
			     limit >= store_limit(store)))
		return 0;
	return fail(&store->fault, -ENOSPC,
		    "no room: with r = %" PRIu32 " the index needs %" PRIu64
		    " bytes at its peak, and may use %" PRIu64,
		    request->new_region_bits, (end + MARGIN_BLOCKS) * BLOCK_BYTES,
		    min_u64((limit + MARGIN_BLOCKS) * BLOCK_BYTES, size ? size : UINT64_MAX));
}

static int change_table(struct fhfec *index, uint32_t bits)
{
	struct rebuild_plan plan;
	int err;

	rebuild_plan(index, bits, false, &plan);
	err = rebuild_reserve(index, &plan);
	if (!err)
		err = upkeep_begin(index);
	if (!err)
		err = rebuild_begin(index, &plan);
	if (!err)
		err = rebuild_finish(index, false);
	index->log_spread = true;
	return err ? err : upkeep_end(index);
}

/* The new settings take effect with the rebuild's first superblock, so a refusal keeps the old. */
static int apply(struct fhfec *index, const struct fhfec_resize *request, uint64_t size)
{
	struct superblock *super = &index->store.super;
	int err;

	if (size != super->size_limit && (!size || (super->size_limit && size > super->size_limit)))
		super->size_limit = size;
	err = upkeep_drain(index);
	if (err)
		return err;
	super->size_limit = size;
	if (request->flags & FHFEC_RESIZE_GROW)
		super->options &= ~(uint32_t)OPTION_NO_GROW;
	if (request->flags & FHFEC_RESIZE_NO_GROW)
		super->options |= OPTION_NO_GROW;
	index->added = false;
	if (request->new_region_bits != super->table.bits)
		return change_table(index, request->new_region_bits);
	err = upkeep_begin(index);
	return err ? err : upkeep_end(index);
}

static int carry_out(struct fhfec *index, struct fhfec_resize *request)
{
	uint64_t size;
	int err = handle_intact(index);

	if (!err)
		err = choose_bits(index, request);
	if (!err)
		err = choose_size(&index->store, request, &size);
	if (!err)
		err = appraise(index, request, size);
	if (err || request->flags & FHFEC_RESIZE_DRY_RUN)
		return err;
	return handle_wrote(index, apply(index, request, size));
}

int fhfec_resize(struct fhfec *index, struct fhfec_resize *resize)
{
	struct fhfec_resize request;
	int err = growable_read(&growable_resize, &request, resize, &index->store.fault);

	if (!err)
		err = turn_begin(index, request.flags & FHFEC_RESIZE_DRY_RUN ? LOCK_SHARED :
									       LOCK_EXCLUSIVE);
	if (err)
		return err;
	err = turn_end(index, carry_out(index, &request));
	growable_write(&growable_resize, resize, &request);
	return err;
}
