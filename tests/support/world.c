#include "tests/support/world.h"

#include <errno.h>

#include "index/core/api/handle.h"
#include "tests/support/must.h"

/* Times are zero or endless, so that the clock decides nothing. */
static struct tuning small_tuning(struct rng *rng)
{
	return (struct tuning){
		.short_log_blocks = rng_magnitude(rng, 4),
		.short_log_changes = rng_magnitude(rng, 9),
		.log_kept_blocks = 2 + rng_magnitude(rng, 3),
		.witness_blocks = rng_magnitude(rng, 4),
		.witness_ms = rng_one_in(rng, 2) ? 0 : UINT32_MAX,
		.chain_warning = 4,
		.chain_limit = rng_one_in(rng, 4) ? 8 + rng_magnitude(rng, 7) : CHAIN_LIMIT,
		.sort_keys = 16 * rng_magnitude(rng, 7),
		.sweep_blocks = rng_magnitude(rng, 5),
		.grow_blocks = rng_magnitude(rng, 5),
		.fill_blocks = rng_magnitude(rng, 6),
		.resize_blocks = 2 * rng_magnitude(rng, 8),
		.fill_block_ns = 16 * rng_magnitude(rng, 14),
		.filter_misses = rng_magnitude(rng, 8),
		.retry_ms = rng_one_in(rng, 2) ? 0 : UINT32_MAX,
		.unread_blocks = 0,
	};
}

/* Log and journal are tiny, so that a few thousand digests fill them many times over. */
void world_create(struct world *world, uint64_t seed)
{
	static const uint32_t digest_bytes[] = { 4, 16, 20, 32, 64, 64 };
	struct rng *rng = &world->rng;
	const size_t digests = 200 + rng_below(rng, rng_one_in(rng, 3) ? 2500 : 600);
	const bool tight = rng_one_in(rng, 3);

	world->format = (struct fhfec_format){
		.flags = FHFEC_FORMAT_REGION_BITS | (rng_one_in(rng, 5) ? FHFEC_FORMAT_KEYED : 0) |
			 (rng_one_in(rng, 4) ? FHFEC_FORMAT_NO_GROW : 0) |
			 (rng_one_in(rng, 4) ? FHFEC_FORMAT_COMPAT_1_0 : 0),
		.digest_bytes = digest_bytes[rng_below(rng, COUNT_OF(digest_bytes))],
		.value_bytes = rng_one_in(rng, 2) ? 0 : (uint32_t)rng_magnitude(rng, 7),
		.sector_bytes = rng_one_in(rng, 2) ? 512 : 4096,
		.region_bits = rng_below(rng, 4),
	};
	world->served = rng_one_in(rng, 2);
	world->tuning = small_tuning(rng);
	world->sizes = (struct area_sizes){ 3 + rng_magnitude(rng, 7), JOURNAL_BLOCKS_MIN };
	reference_init(&world->reference, &world->format, digests, rng_one_in(rng, 3), rng);
	world->disk = disk_create(2 * MARGIN_BLOCKS + 3000, rng_one_in(rng, 2), seed);
	world->disk->tuning = &world->tuning;
	world->disk->seek_ns = rng_one_in(rng, 3) ? 8000000 : 0;
	world->disk->block_ns = world->disk->seek_ns / 400;
	if (tight && !world->disk->image)
		world->format.size_limit =
			BLOCK_BYTES *
			(2 * MARGIN_BLOCKS + 90 + world->sizes.log +
			 rng_below(rng, 1 + digests * world->format.digest_bytes / 4096));
	must(!disk_format(world->disk, &world->format, &world->sizes));
	if (tight && world->disk->image)
		world->disk->quota = world->disk->allocated_count;
}

void world_destroy(struct world *world)
{
	reference_free(&world->reference);
	disk_destroy(world->disk);
}

static int observe(void *context, const struct fhfec_event *event)
{
	struct world *world = context;

	cover(world, COVERED_REVERSAL_FOR_DAMAGE,
	      event->kind == FHFEC_EVENT_WARNING && strstr(event->text, "going back"));
	cover(world, COVERED_CENSUS,
	      event->kind == FHFEC_EVENT_PROGRESS && !strcmp(event->text, "counting chains"));
	world->is_in_pass |= event->kind == FHFEC_EVENT_PROGRESS && event->unit;
	if (event->kind == FHFEC_EVENT_DAMAGE)
		fault_set(&world->finding, "%s", event->text);
	return event->kind == FHFEC_EVENT_PROGRESS && world->cancel_in && !--world->cancel_in;
}

int world_open(struct world *world, uint32_t flags, struct fhfec **index)
{
	static const uint32_t caches[] = {
		0, 0, 0, FHFEC_RESIDENT, FHFEC_RESIDENT, FHFEC_NO_CACHE
	};
	const struct fhfec_options options = {
		.flags = flags | FHFEC_NO_WAIT | caches[rng_below(&world->rng, COUNT_OF(caches))],
		.memory =
			rng_one_in(&world->rng, 2) ? 4096 * (8 + rng_magnitude(&world->rng, 5)) : 0,
		.observer = observe,
		.context = world,
	};

	return disk_open_index(world->disk, &options, index);
}

void world_close(struct world *world, struct fhfec **index)
{
	const struct reference *reference = &world->reference;
	const int err = fhfec_close(*index);

	expect(world, !err || world->disk->struck || reference->unsure || reference->damaged,
	       "closing: %s", fhfec_strerror(err));
	*index = NULL;
}

uint64_t world_some_regions(struct world *world, const struct fhfec *index, size_t least)
{
	const size_t most = world->format.sector_bytes == 512 ? 10 : 7;
	const uint64_t whole = (uint64_t)1 << (least + rng_below(&world->rng, most + 1 - least));

	if (!superblock_takes_any_regions(&index->store.super) || rng_one_in(&world->rng, 4))
		return whole;
	return whole - rng_below(&world->rng, whole / 2 + (whole == 1));
}

void world_close_all(struct world *world)
{
	for (size_t i = 0; i < HANDLES; i++)
		world_close(world, &world->handles[i]);
}

/* After a dropped flush or an outage, a cut can break more superblock copies than it does alone. */
static bool may_find_problems(const struct world *world, const struct fhfec *index, uint64_t count)
{
	const struct store *store = &index->store;

	return world->reference.damaged || world->copies_lost ||
	       store->super.repair.flags & REPAIR_UNFINISHED ||
	       (world->disk->copies_at_risk &&
		count == (uint64_t)__builtin_popcount(store->copies.broken));
}

void world_verify_with(struct world *world, struct fhfec *index)
{
	struct reference *reference = &world->reference;
	struct fhfec_check check = { 0 };
	int err = reference_query_all(reference, index);

	if (err == -EBADMSG && reference->damaged)
		err = 0;
	if (!err)
		err = reference_compare_contents(reference, index, &world->rng);
	if (!err)
		err = fhfec_check(index, &check);
	expect(world, !err, "verifying: %s", fhfec_error(index));
	expect(world, !check.problems || may_find_problems(world, index, check.problems),
	       "check found: %.250s", world->finding.text);
	for (size_t i = 0; i < reference->count && !reference->damaged; i++)
		reference->members[i].doomed = false;
	world->disk->copies_at_risk &=
		index->store.copies.broken || world->disk->ghost_count || world->disk->write_count;
	reference->repairing &= reference->damaged;
}

static bool is_straddled(const struct superblock *super)
{
	const uint64_t border = region_first(&super->next, super->watermark);

	return super->watermark < super->next.regions &&
	       region_first(&super->table, region_at(&super->table, border)) != border;
}

static void cover_state(struct world *world, const struct fhfec *index)
{
	const struct superblock *super = &index->store.super;

	cover(world, COVERED_JOURNAL, index->store.overlaid);
	cover(world, COVERED_LOG_IN_JOURNAL, super->incompat & INCOMPAT_LOG_RUN);
	cover(world, COVERED_LOG_IN_MIDRING, super->log_head);
	cover(world, COVERED_STREAMED_LOG, index->pending.streamed);
	cover(world, COVERED_CARRIED, super->carried);
	cover(world, COVERED_CARRIED_IN_STEPS,
	      super->carried > journal_capacity(super) * log_block_capacity(&super->shape));
	cover(world, COVERED_REVERSED, super->incompat & INCOMPAT_REVERSED);
	cover(world,
	      super->next.regions > super->table.regions ? COVERED_GROWING : COVERED_SHRINKING,
	      superblock_resizing(super));
	cover(world,
	      super->incompat & INCOMPAT_REVERSED ? COVERED_STRADDLED_GOING_BACK :
						    COVERED_STRADDLED,
	      is_straddled(super));
	cover(world, COVERED_STALLED, superblock_resizing(super) && super->damage.regions);
}

/* A new process that may only read must see everything, and write nothing. */
static void verify_as_reader(struct world *world)
{
	const uint64_t writes = world->disk->writes_seen;
	struct fhfec *index;
	const int err = world_open(world, FHFEC_READ_ONLY, &index);

	expect(world, !err, "opening: %s", fhfec_strerror(err));
	if (err)
		return;
	cover_state(world, index);
	world_verify_with(world, index);
	fhfec_close(index);
	expect(world, world->disk->writes_seen == writes, "a read-only handle wrote");
}

void world_verify(struct world *world)
{
	for (size_t i = 0; i < HANDLES; i++)
		if (world->handles[i])
			fhfec_unlock(world->handles[i]);
	for (size_t i = 0; i < HANDLES; i++)
		if (world->handles[i] && rng_one_in(&world->rng, 3))
			world_verify_with(world, world->handles[i]);
	verify_as_reader(world);
}
