/* fhfec_resize(): works out what is asked, refuses it or prices it, and only then acts. */
#include <errno.h>
#include <inttypes.h>

#include "diskfmt/layout.h"
#include "index/core/api/call.h"
#include "index/core/base/abi.h"
#include "index/core/plan/blueprint.h"
#include "index/core/plan/model.h"
#include "index/core/plan/resize_cost.h"
#include "index/core/sweep/checkpoint.h"
#include "index/core/sweep/resize.h"
#include "index/core/sweep/warnings.h"
#include "index/core/table/damage.h"

static bool names_table(const struct fhfec_resize *request)
{
	return request->flags & FHFEC_RESIZE_REGION_BITS || request->regions || request->capacity;
}

/* The superblock with the features that the request gives it. */
static struct superblock upgraded(const struct store *store, const struct fhfec_resize *request)
{
	struct superblock super = store->super;

	super.incompat |= request->flags & FHFEC_RESIZE_UPGRADE ? INCOMPAT_ANY_REGIONS : 0;
	return super;
}

/* Joining regions adds up their digests; a sorted load or counters may crowd a few. */
static int choose_regions(struct fhfec *index, struct fhfec_resize *request)
{
	struct store *store = &index->store;
	const struct superblock super = upgraded(store, request);
	const struct table_request asked = { request->flags & FHFEC_RESIZE_REGION_BITS,
					     request->region_bits, request->regions,
					     request->capacity };
	const uint64_t present = superblock_final_table(&super)->regions;
	uint64_t regions = present;
	const int err = blueprint_regions(&super, asked, &regions, &store->fault);

	if (err)
		return err;
	request->new_regions = regions;
	request->new_region_bits = regions_bits(regions);
	if (regions >= present || regions == super.table.regions ||
	    !resize_may_crowd(&index->log, regions))
		return 0;
	return fail(&store->fault, -EINVAL,
		    "with r = %s a chain could pass the limit of %" PRIu64
		    " sectors; choose a greater r",
		    say_r(regions).text, store->tuning->chain_limit);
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
	const struct superblock super = upgraded(store, request);
	const struct resize_goal goal = {
		.regions = request->new_regions,
		.limit = layout_limit(size, device_fixed_blocks(store->device)),
		.digests = log_digests(&index->log),
		.adds = log_slots_needed(&index->log, &index->log.tally),
	};

	*cost = resize_cost(&super, &goal);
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
		    "no room: with r = %s the index needs %" PRIu64
		    " bytes at its peak, and may use %" PRIu64,
		    say_r(goal.regions).text, (cost->end + MARGIN_BLOCKS) * BLOCK_BYTES,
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
	super->shortfall = 0;
	if (request->flags & FHFEC_RESIZE_UPGRADE)
		super->incompat |= INCOMPAT_ANY_REGIONS;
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
	err = resize_reserve(&index->log, &draft, request->new_regions, false, &plan);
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
	const bool only_upgrades = request->flags == FHFEC_RESIZE_UPGRADE && !names_table(request);
	const int err = only_upgrades ? 0 : come_to_rest(index, size, goes_back);

	index->scheduler.has_added = false;
	if (err)
		return err;
	if (superblock_resizing(super) && names_table(request))
		return fail_for_stall(&index->store);
	if (request->new_regions != superblock_final_table(super)->regions)
		return change_table(index, request, size);
	return change_settings(index, request, size);
}

static int carry_out(struct fhfec *index, struct fhfec_resize *request)
{
	struct resize_cost cost;
	uint64_t size;
	int err = recovery_refuse_doubt(&index->recovery);

	if (!err)
		err = choose_regions(index, request);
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
