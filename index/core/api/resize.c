/* fhfec_resize(): works out what is asked, refuses it or prices it, and only then acts. */
#include <errno.h>
#include <inttypes.h>

#include "diskfmt/layout.h"
#include "index/core/api/call.h"
#include "index/core/base/abi.h"
#include "index/core/plan/blueprint.h"
#include "index/core/plan/resize_cost.h"
#include "index/core/sweep/checkpoint.h"
#include "index/core/sweep/resize.h"
#include "index/core/sweep/warnings.h"
#include "index/core/table/damage.h"

static int choose_bits(struct fhfec *index, struct fhfec_resize *request)
{
	struct store *store = &index->store;
	const struct table *table = superblock_final_table(&store->super);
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
	if (bits >= table->bits || bits == store->super.table.bits)
		return 0;
	/* Joining regions adds up their digests; a sorted load or counters may crowd a few. */
	longest = (max_u64(table->longest_chain, store->super.table.longest_chain) * table->slots +
		   index->log.tally.crowd);
	longest = longest > UINT64_MAX >> (table->bits - bits) ? UINT64_MAX :
								 longest << (table->bits - bits);
	longest = min_u64(longest, log_digests(&index->log));
	if (longest / table_make(&table->shape, (uint32_t)bits, 0).slots >=
	    store->tuning->chain_limit)
		return fail(&store->fault, -EINVAL,
			    "with r = %" PRIu64 " a chain could pass the limit of %" PRIu64
			    " sectors; "
			    "choose a greater r",
			    bits, store->tuning->chain_limit);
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

static int refuse_damage(struct store *store)
{
	return fail(
		&store->fault, -EBADMSG,
		"cannot be resized, since %.200s; see to the device, or run fhfec check --repair",
		store->latest_damage.text);
}

/* Prices the request under the size limit that it asks for. */
static int appraise(struct fhfec *index, struct fhfec_resize *request, uint64_t size,
		    struct resize_cost *cost)
{
	struct store *store = &index->store;
	const struct resize_goal goal = {
		.bits = request->new_region_bits,
		.limit = layout_limit(size, device_fixed_blocks(store->device)),
		.digests = log_digests(&index->log),
		.adds = log_slots_needed(&index->log, &index->log.tally),
	};

	*cost = resize_cost(&store->super, &goal);
	request->new_capacity = cost->capacity;
	request->new_bytes = cost->final_blocks * BLOCK_BYTES;
	request->peak_bytes = max_u64(cost->end + MARGIN_BLOCKS, cost->final_blocks) * BLOCK_BYTES;
	request->bytes_to_read = cost->blocks_read * BLOCK_BYTES;
	request->bytes_to_write = cost->blocks_written * BLOCK_BYTES;
	if (cost->builds_table && damage_is_known(store))
		return refuse_damage(store);
	/* Whatever was admitted under the present limit fits under it, and under a higher one. */
	if (cost->end <= goal.limit || (!cost->builds_table && goal.limit >= store_limit(store)))
		return 0;
	return fail(&store->fault, -ENOSPC,
		    "no room: with r = %" PRIu32 " the index needs %" PRIu64
		    " bytes at its peak, and may use %" PRIu64,
		    goal.bits, (cost->end + MARGIN_BLOCKS) * BLOCK_BYTES,
		    min_u64((goal.limit + MARGIN_BLOCKS) * BLOCK_BYTES, size ? size : UINT64_MAX));
}

/* Ends an unfinished resize and sweeps the log, with the benefit of any higher size limit. */
static int come_to_rest(struct fhfec *index, uint64_t size, bool goes_back)
{
	struct superblock *super = &index->store.super;
	int err;

	if (!superblock_resizing(super) && !log_blocks(&index->log))
		return 0;
	if (!size || (super->size_limit && size > super->size_limit))
		super->size_limit = size;
	err = log_unseal(&index->log);
	if (!err && goes_back)
		err = resize_reverse(&index->walker);
	if (err && err != -ENOSPC && err != -EBADMSG)
		return err;
	/* The way forward is longer, but has its space already. */
	if (err)
		store_tell(&index->store, FHFEC_EVENT_WARNING,
			   "the unfinished resize must be finished before it can be undone: %.200s",
			   index->store.fault.text);
	return schedule_drain(&index->scheduler, STALL_WAITS);
}

static void adopt_settings(struct superblock *super, const struct fhfec_resize *request,
			   uint64_t size)
{
	super->size_limit = size;
	if (request->flags & FHFEC_RESIZE_GROW)
		super->options &= ~(uint32_t)OPTION_NO_GROW;
	if (request->flags & FHFEC_RESIZE_NO_GROW)
		super->options |= OPTION_NO_GROW;
}

/* The new settings take effect with the resize's first superblock, so a refusal keeps the old. */
static int change_table(struct fhfec *index, const struct fhfec_resize *request, uint64_t size)
{
	struct store *store = &index->store;
	struct superblock draft = store->super;
	struct resize_plan plan;
	int err;

	/* A log that is left after a sweep holds carried changes, which a resize would drop. */
	if (damage_is_known(store) || log_blocks(&index->log))
		return refuse_damage(store);
	adopt_settings(&draft, request, size);
	err = resize_reserve(&index->log, &draft, request->new_region_bits, &plan);
	if (!err)
		err = job_run(&index->scheduler.job, &plan, STALL_FAILS);
	if (err != -EBADMSG)
		return err;
	return superblock_resizing(&store->super) ? fail_for_stall(store) : refuse_damage(store);
}

static int change_settings(struct fhfec *index, const struct fhfec_resize *request, uint64_t size)
{
	struct superblock draft = index->store.super;
	int err;

	adopt_settings(&draft, request, size);
	if (superblock_resizing(&draft) || log_blocks(&index->log))
		return recovery_record(&index->recovery, &draft);
	err = log_unseal(&index->log);
	return err ? err : checkpoint_all(&index->walker, &draft, log_digests(&index->log));
}

static int apply(struct fhfec *index, const struct fhfec_resize *request, uint64_t size,
		 bool goes_back)
{
	const struct superblock *super = &index->store.super;
	const bool names_table = request->flags & FHFEC_RESIZE_REGION_BITS || request->capacity;
	const int err = come_to_rest(index, size, goes_back);

	index->scheduler.has_added = false;
	if (err)
		return err;
	if (superblock_resizing(super) && names_table)
		return fail_for_stall(&index->store);
	if (request->new_region_bits != superblock_final_table(super)->bits)
		return change_table(index, request, size);
	return change_settings(index, request, size);
}

static int carry_out(struct fhfec *index, struct fhfec_resize *request)
{
	struct resize_cost cost;
	uint64_t size;
	int err = recovery_refuse_doubt(&index->recovery);

	if (!err)
		err = choose_bits(index, request);
	if (!err)
		err = choose_size(&index->store, request, &size);
	if (!err)
		err = damage_recheck(&index->store);
	if (!err)
		err = appraise(index, request, size, &cost);
	if (err || request->flags & FHFEC_RESIZE_DRY_RUN)
		return err;
	err = apply(index, request, size, cost.goes_back);
	/* Damage stops the work between two steps, where the handle and the device agree. */
	return err == -EBADMSG ? err : recovery_after_write(&index->recovery, err);
}

int fhfec_resize(struct fhfec *index, struct fhfec_resize *resize)
{
	struct fhfec_resize request;
	struct fault why;
	int err = abi_read(&abi_resize, &request, resize, &why);

	if (err)
		return call_refuse(index, err, &why);
	err = call_begin(index,
			 request.flags & FHFEC_RESIZE_DRY_RUN ? LOCK_SHARED : LOCK_EXCLUSIVE);
	if (err)
		return err;
	err = call_end(index, carry_out(index, &request));
	abi_write(&abi_resize, resize, &request);
	return err;
}
