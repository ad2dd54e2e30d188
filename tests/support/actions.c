/* What the processes of a simulated life do between faults. */
#include <errno.h>

#include "index/core/api/handle.h"
#include "tests/support/world.h"

static bool is_healthy(const struct world *world)
{
	return !world->reference.damaged && !world->reference.unsure;
}

static bool has_tender(const struct world *world)
{
	for (size_t i = 0; i < HANDLES; i++)
		if (world->handles[i] && (world->handles[i]->options.flags &
					  (FHFEC_TENDED | FHFEC_READ_ONLY)) == FHFEC_TENDED)
			return true;
	return false;
}

static int open_one(struct world *world, struct fhfec **index)
{
	const bool tends = world->served && !rng_one_in(&world->rng, 3);
	const bool reads = rng_one_in(&world->rng, 8);
	const bool is_second = tends && !reads && has_tender(world);
	const int err = world_open(
		world, FHFEC_UNLOCKED | (tends ? FHFEC_TENDED : 0) | (reads ? FHFEC_READ_ONLY : 0),
		index);

	expect(world, (err == -EBUSY) == is_second,
	       "a second tender was not refused, or a first was");
	cover(world, COVERED_SECOND_TENDER, is_second);
	return is_second ? 0 : err;
}

/* An unfinished resize is often given up. */
static int resize(struct world *world, struct fhfec *index)
{
	const struct superblock *super = &index->store.super;
	struct fhfec_resize request = { sizeof(request),
					.regions = world_some_regions(world, index, 0) };
	int err;

	if (superblock_resizing(super) && rng_one_in(&world->rng, 2))
		request.regions = super->table.regions;
	err = fhfec_resize(index, &request);
	return err == -EINVAL && world->tuning.chain_limit < CHAIN_LIMIT ? 0 : err;
}

int world_upgrade(struct world *world, struct fhfec *index)
{
	const bool was_due = !superblock_takes_any_regions(&index->store.super);
	const int err =
		fhfec_resize(index, &(struct fhfec_resize){ .flags = FHFEC_RESIZE_UPGRADE });

	cover(world, COVERED_UPGRADED, was_due && !err);
	cover(world, COVERED_UPGRADED_IN_RESIZE,
	      was_due && !err && superblock_resizing(&index->store.super));
	return err;
}

/* In an outage it is not forced, and so may give up nothing that it cannot read. */
static int run_repair(struct world *world, struct fhfec *index)
{
	struct reference *reference = &world->reference;
	struct fhfec_check check = { .size = sizeof(check),
				     .flags = FHFEC_CHECK_REPAIR |
					      (reference->unsure ? 0 : FHFEC_CHECK_FORCE) };
	int err;

	reference->repairing |= reference->damaged;
	err = fhfec_check(index, &check);
	cover(world, COVERED_CRASH_IN_REPAIR, world->disk->dead);
	cover(world, COVERED_REPAIR_REFUSED,
	      err == -EIO && check.unreadable_blocks && !world->disk->struck);
	if (err || reference->unsure || world->disk->struck)
		return err;
	expect(world, !check.problems_left, "repair left: %.250s", world->finding.text);
	reference->damaged = false;
	world->copies_lost = false;
	world->disk->bad_block = 0;
	world->cancel_in = 0;
	return reference_query_all(reference, index);
}

/* Small batches between the steps of a job. */
static int serve(struct world *world, struct fhfec *index)
{
	struct rng *rng = &world->rng;
	const bool reads = index->options.flags & FHFEC_READ_ONLY;
	int err = 0;
	int more;

	for (size_t left = rng_magnitude(rng, 4); left && !err && !world->disk->struck; left--) {
		err = fhfec_tend(index, (enum fhfec_effort)rng_below(rng, FHFEC_TEND_IDLE + 1),
				 &more);
		expect(world, err != -ENOSPC || !is_healthy(world), "a job had no room: %s",
		       fhfec_error(index));
		if (!err && !world->disk->struck && rng_one_in(rng, 2))
			err = reference_random_batch(&world->reference, index,
						     reads		? OP_QUERY :
						     rng_one_in(rng, 2) ? OP_ADD :
									  OP_MIXED,
						     rng);
	}
	cover(world, COVERED_CRASH_IN_JOB,
	      world->disk->dead && job_is_running(&index->scheduler.job));
	return err;
}

static int remove_some(struct world *world, struct fhfec *index)
{
	const int err = reference_random_batch(&world->reference, index, OP_REMOVE, &world->rng);

	expect(world, err != -ENOSPC || !is_healthy(world), "a full index refused to remove: %s",
	       fhfec_error(index));
	return err;
}

static int write_something(struct world *world, struct fhfec *index)
{
	const bool is_unfinished = superblock_resizing(&index->store.super);
	const size_t dice = rng_below(&world->rng, 100);
	struct reference *reference = &world->reference;

	if (dice < (is_unfinished ? 3 : 1) && !superblock_takes_any_regions(&index->store.super))
		return world_upgrade(world, index);
	if (dice < 7)
		return fhfec_sweep(index);
	if (dice < 15 || (dice < 40 && is_unfinished))
		return resize(world, index);
	if (dice < 22 && (!is_healthy(world) || world->copies_lost))
		return run_repair(world, index);
	if (dice < 24)
		return fhfec_set_label(index, "label");
	if (dice < 62)
		return reference_random_batch(reference, index, OP_ADD, &world->rng);
	if (dice < 70)
		return reference_random_batch(reference, index, OP_MIXED, &world->rng);
	if (dice < 78)
		return reference_random_batch(reference, index, OP_REPLACE, &world->rng);
	return remove_some(world, index);
}

static int act(struct world *world, struct fhfec **index)
{
	const size_t dice = rng_below(&world->rng, 100);
	int err;

	if (!*index)
		return open_one(world, index);
	if (dice < 5) {
		err = fhfec_close(*index);
		*index = NULL;
		return err;
	}
	if (dice < 15)
		return (*index)->keeps_lock ? fhfec_unlock(*index) : fhfec_lock(*index);
	if (dice < 65 && (*index)->options.flags & FHFEC_TENDED)
		return serve(world, *index);
	if (dice >= 92 || (*index)->options.flags & FHFEC_READ_ONLY)
		return reference_random_batch(&world->reference, *index, OP_QUERY, &world->rng);
	return write_something(world, *index);
}

/* Whoever has kept the lock lends it, as a service does. False if nobody had it. */
static bool lend_lock(struct world *world)
{
	bool was_kept = false;

	for (size_t i = 0; i < HANDLES; i++)
		if (world->handles[i] && world->handles[i]->keeps_lock) {
			fhfec_unlock(world->handles[i]);
			was_kept = true;
		}
	return was_kept;
}

static bool is_explained(struct world *world, int err, bool may_cancel)
{
	switch (err) {
	case 0:
	case -ENOSPC:
		return true;
	case -EOVERFLOW:
		return world->tuning.chain_limit < CHAIN_LIMIT;
	case -ETIMEDOUT:
		return lend_lock(world);
	case -ECANCELED:
		return may_cancel;
	case -EBADMSG:
		return !is_healthy(world) || world->disk->struck;
	default:
		return world->reference.unsure || world->disk->struck;
	}
}

static void cover_passes(struct world *world, const struct fhfec *index, int err)
{
	cover(world, COVERED_SLOW_SEEKS, index && speed_seek_blocks(&index->store.speed));
	if (!world->is_in_pass)
		return;
	cover(world, COVERED_SPILLED, true);
	cover(world, COVERED_CRASH_IN_PASS, world->disk->dead);
	cover(world, COVERED_PASS_CUT_SHORT, world->reference.had_gap);
	cover(world, COVERED_PASS_REFUSED, err == -ENOSPC || err == -EOVERFLOW);
}

/* Precedes a call of this handle. */
static void cover_cache(struct world *world, const struct fhfec *index)
{
	bool is_outdated = false;

	if (!index || !index->store.cache.copy.whole)
		return;
	for (size_t i = 0; i < HANDLES; i++)
		is_outdated |= world->handles[i] && world->handles[i]->store.super.generation >
							    index->store.super.generation;
	cover(world,
	      cache_is_full(&index->store.cache) ? COVERED_CACHE_FULL : COVERED_CACHE_PARTIAL,
	      true);
	cover(world, COVERED_CACHE_IN_RESIZE, superblock_resizing(&index->store.super));
	cover(world, COVERED_CACHE_OUTDATED, is_outdated);
}

void world_work(struct world *world, size_t actions)
{
	struct disk *disk = world->disk;
	struct rng *rng = &world->rng;

	for (; actions && !disk->struck && !world->reference.failed; actions--) {
		struct fhfec **index =
			&world->handles[rng_one_in(rng, 2) ? 0 : rng_below(rng, HANDLES)];
		const bool may_cancel = rng_one_in(rng, 8);
		int err;

		world->cancel_in = may_cancel ? rng_magnitude(rng, 3) : 0;
		disk_evict(disk, 8);
		world->is_in_pass = false;
		world->reference.streams = rng_one_in(rng, 3);
		cover_cache(world, *index);
		err = act(world, index);
		world->cancel_in = 0;
		cover_passes(world, *index, err);
		cover(world, COVERED_NO_ROOM, err == -ENOSPC);
		cover(world, COVERED_CHAIN_LIMIT, err == -EOVERFLOW);
		cover(world, COVERED_LOCKED_OUT, err == -ETIMEDOUT);
		cover(world, COVERED_CANCELLED, err == -ECANCELED);
		expect(world, is_explained(world, err, may_cancel),
		       "a call failed without a fault: %s",
		       *index ? fhfec_error(*index) : fhfec_strerror(err));
		expect(world, !disk->unreserved_writes, "a write had no room reserved");
	}
}
