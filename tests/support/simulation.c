#include "tests/support/simulation.h"

#include <errno.h>

#include "index/core/api/handle.h"
#include "index/core/base/keyed.h"
#include "tests/support/world.h"

#define FAULTS_A_LIFE 32U
#define ACTIONS_A_FAULT 40U
#define ACTIONS_AN_OUTAGE 24U

/* Every process dies. */
static void kill_all(struct world *world)
{
	world->disk->dead = true;
	world->disk->struck = true;
	world_close_all(world);
	disk_revive(world->disk);
	cover(world, COVERED_CRASHES, true);
}

/* Mostly the power goes too. */
static void crash(struct world *world)
{
	kill_all(world);
	if (!rng_one_in(&world->rng, 3))
		disk_cut_power(world->disk);
}

static void crash_while_recovering(struct world *world)
{
	int err;

	disk_arm(world->disk, rng_one_in(&world->rng, 4) ? FAULT_FLUSH_AND_DEATH : FAULT_DEATH,
		 rng_magnitude(&world->rng, 5));
	disk_evict(world->disk, 4);
	err = world_open(world, 0, &world->handles[0]);
	expect(world, !err || world->disk->dead, "recovering: %s", fhfec_strerror(err));
	cover(world, COVERED_CRASH_IN_RECOVERY, world->disk->dead);
	crash(world);
}

/* Only a writer can make durable what a failed flush dropped, so it is asked first. */
static void recover_as_writer(struct world *world)
{
	int err;

	disk_evict(world->disk, 4);
	err = world_open(world, 0, &world->handles[0]);
	expect(world, !err, "recovering: %s", fhfec_strerror(err));
	if (!err)
		world_verify_with(world, world->handles[0]);
	world_work(world, rng_below(&world->rng, 4));
	kill_all(world);
}

static void verify_after_crash(struct world *world)
{
	while (rng_one_in(&world->rng, 2))
		crash_while_recovering(world);
	if (world->disk->ghost_count)
		recover_as_writer(world);
	world_verify(world);
	/* What a reader has been told must outlast the power too. */
	if (world->disk->write_count || world->disk->ghost_count ||
	    world->disk->omitted_flush >= 0) {
		disk_cut_power(world->disk);
		world_verify(world);
	}
}

static void suffer_crash(struct world *world)
{
	disk_arm(world->disk, FAULT_DEATH, rng_magnitude(&world->rng, 8));
	world_work(world, ACTIONS_A_FAULT);
	crash(world);
	verify_after_crash(world);
}

static void suffer_dropped_flush_and_death(struct world *world)
{
	disk_arm(world->disk, FAULT_FLUSH_AND_DEATH, rng_magnitude(&world->rng, 5));
	world_work(world, ACTIONS_A_FAULT);
	kill_all(world);
	cover(world, COVERED_DROPPED_FLUSH, world->disk->ghost_count);
	verify_after_crash(world);
}

/* The blocks that one cut leaves in the log are those that the next attempt would write. */
static void suffer_similar_retries(struct world *world)
{
	struct fhfec **index = &world->handles[0];

	world_close_all(world);
	for (size_t attempt = 0; attempt < 3 && !world_open(world, 0, index); attempt++) {
		disk_arm(world->disk, FAULT_DEATH_AT_COMMIT, 1);
		if (attempt)
			reference_retry_add(&world->reference, *index);
		else
			reference_add_some(&world->reference, *index, &world->rng);
		cover(world, COVERED_SIMILAR_RETRY, attempt && world->disk->dead);
		kill_all(world);
		disk_cut_power(world->disk);
		verify_after_crash(world);
	}
}

/* The other processes live on, with all that they know and have staged. */
static void suffer_kill(struct world *world)
{
	bool has_survivor = false;

	disk_arm(world->disk, FAULT_KILL, rng_magnitude(&world->rng, 7));
	world_work(world, ACTIONS_A_FAULT);
	for (size_t i = 0; i < HANDLES; i++) {
		if (world->handles[i] && disk_has_killed(world->handles[i]->store.device))
			world_close(world, &world->handles[i]);
		has_survivor |= world->handles[i] != NULL;
	}
	cover(world, COVERED_CRASHES, world->disk->struck);
	cover(world, COVERED_KILL_AMONG_OTHERS, world->disk->struck && has_survivor);
	disk_revive(world->disk);
	world_work(world, rng_below(&world->rng, 4));
	world_verify(world);
}

/* The handles live on, and must go on answering rightly. */
static void suffer_failed_call(struct world *world)
{
	const enum disk_fault fault = (enum disk_fault)(FAULT_READ + rng_below(&world->rng, 3));

	disk_arm(world->disk, fault, rng_magnitude(&world->rng, fault == FAULT_FLUSH ? 5 : 7));
	world_work(world, ACTIONS_A_FAULT);
	cover(world, COVERED_FAILED_CALL, world->disk->struck);
	cover(world, COVERED_DROPPED_FLUSH, world->disk->struck && fault == FAULT_FLUSH);
	disk_revive(world->disk);
	world_verify(world);
	for (size_t i = 0; i < HANDLES; i++) {
		struct fhfec **index = &world->handles[i];

		if (!*index || !(*index)->store.device->flush_failed)
			continue;
		expect(world,
		       fhfec_add(*index, world->reference.members, 1, NULL) ==
			       ((*index)->options.flags & FHFEC_READ_ONLY ? -EROFS : -EIO),
		       "a change was taken after a failed flush");
		world_close(world, index);
	}
}

static bool read_superblock(const struct disk *disk, struct superblock *super)
{
	return !superblock_decode(disk->data + copy_block(2) * BLOCK_BYTES, super,
				  &(struct fault){ "" });
}

/* Mostly among the sectors, and sometimes in the log, the journal or the superblocks. */
static struct outage choose_outage(struct world *world)
{
	struct rng *rng = &world->rng;
	struct superblock super = { 0 };
	const uint64_t end =
		read_superblock(world->disk, &super) ? superblock_end(&super) : MARGIN_BLOCKS;
	const uint64_t starts[] = { 0,
				    SECOND_SITE,
				    super.log.start,
				    super.table.start,
				    super.table.start,
				    super.table.start };
	const uint64_t start = starts[rng_below(rng, COUNT_OF(starts))];
	const uint64_t first =
		start + rng_below(rng, start < MARGIN_BLOCKS ? 3 : 1 + excess(end, start + 1));

	return (struct outage){
		.first = first,
		.end = first + rng_magnitude(rng, rng_one_in(rng, 2) ? 3 : 12),
		.error = rng_one_in(rng, 2) ? -EIO : -ETIMEDOUT,
		.spares_writes = !rng_one_in(rng, 3),
	};
}

/* Nothing at all may be lost once the blocks are back. */
static void suffer_outage(struct world *world)
{
	struct disk *disk = world->disk;
	const bool crashes = rng_one_in(&world->rng, 2);

	disk->outage = choose_outage(world);
	disk->copies_at_risk |= disk->outage.first < MARGIN_BLOCKS;
	world->reference.unsure = true;
	if (crashes)
		disk_arm(disk, FAULT_DEATH, rng_magnitude(&world->rng, 8));
	world_work(world, ACTIONS_AN_OUTAGE);
	cover(world, COVERED_OUTAGE, true);
	cover(world, COVERED_CRASH_IN_OUTAGE, disk->dead);
	if (crashes) {
		crash(world);
		world_work(world, rng_below(&world->rng, 6));
	}
	disk->outage = (struct outage){ 0 };
	world->reference.unsure = false;
	world_verify(world);
}

/* Leaves a resize to a random size cut off at a random point, if it can. */
static void interrupt_resize(struct world *world)
{
	struct fhfec_resize request = { sizeof(request) };

	world_close_all(world);
	if (world_open(world, FHFEC_UNLOCKED, &world->handles[0]))
		return;
	fhfec_sweep(world->handles[0]);
	request.regions = world_some_regions(world, world->handles[0], 3);
	world->cancel_in = 1 + rng_magnitude(&world->rng, 3);
	fhfec_resize(world->handles[0], &request);
	world->cancel_in = 0;
}

static void suffer_crash_while_going_back(struct world *world)
{
	struct fhfec_resize request = { sizeof(request) };

	interrupt_resize(world);
	if (!world->handles[0])
		return;
	request.regions = world->handles[0]->store.super.table.regions;
	reference_random_batch(&world->reference, world->handles[0], OP_REMOVE, &world->rng);
	if (rng_one_in(&world->rng, 3))
		world_upgrade(world, world->handles[0]);
	disk_arm(world->disk, FAULT_DEATH, 8 + rng_magnitude(&world->rng, 6));
	fhfec_resize(world->handles[0], &request);
	crash(world);
	verify_after_crash(world);
}

static void suffer_outage_in_resize(struct world *world)
{
	interrupt_resize(world);
	suffer_outage(world);
}

/* Every region is out of reach while the log is as full as it gets. */
static void suffer_outage_of_long_log(struct world *world)
{
	struct fhfec **index = &world->handles[0];

	world_close_all(world);
	if (world_open(world, 0, index))
		return;
	for (size_t left = rng_magnitude(&world->rng, 4); left; left--)
		reference_random_batch(&world->reference, *index, left % 2 ? OP_REPLACE : OP_MIXED,
				       &world->rng);
	world->disk->outage =
		(struct outage){ (*index)->store.super.table.start + rng_below(&world->rng, 2),
				 UINT32_MAX, -EIO, true };
	world->reference.unsure = true;
	disk_arm(world->disk, FAULT_DEATH, rng_magnitude(&world->rng, 6));
	fhfec_sweep(*index);
	crash(world);
	world->disk->outage = (struct outage){ 0 };
	world->reference.unsure = false;
	verify_after_crash(world);
}

static void doom_digests(struct world *world, const struct superblock *super,
			 const struct table *table, uint64_t lba)
{
	uint8_t key[KEY_BYTES_MAX];
	struct sector sector;

	if (sector_decode(table, lba, world->disk->data + lba * super->shape.sector_bytes, &sector))
		return;
	for (size_t i = 0; i < sector.count; i++) {
		remainder_key(table, region_first(table, sector.region),
			      sector_slot(table, &sector, i), key);
		if (world->reference.keyed)
			keyed_restore(super->secret, key, super->shape.key_bytes);
		reference_find(&world->reference, key)->doomed = true;
	}
}

/* Brings the disk to rest, with nothing volatile and no journal run left. */
static bool come_to_rest(struct world *world, struct superblock *super)
{
	struct fhfec *index;
	int err;

	world_close_all(world);
	err = world_open(world, 0, &index);
	expect(world, !err, "coming to rest: %s", fhfec_strerror(err));
	if (!err) {
		fhfec_unlock(index);
		world->disk->dead = true;
		fhfec_close(index);
	}
	disk_cut_power(world->disk);
	return !err && read_superblock(world->disk, super);
}

/* A sector that a chain uses, or 0. The room that a free one stood for cannot be promised. */
static uint64_t choose_sector(struct world *world, const struct superblock *super,
			      const struct table **table)
{
	const uint64_t position = rng_next(&world->rng);
	const struct table *chosen = superblock_table_at(super, position);
	const uint64_t number = rng_below(&world->rng, chosen->overflow_count + 1);
	const uint64_t lba = table_lba(chosen, region_at(chosen, position),
				       rng_one_in(&world->rng, 2) ? number : 0);
	struct sector sector;

	*table = chosen;
	if (sector_decode(chosen, lba, world->disk->data + lba * super->shape.sector_bytes,
			  &sector) ||
	    sector.free)
		return 0;
	return lba;
}

/* A sector is zeroed, or its block is unreadable until it is written. */
static void suffer_damage(struct world *world)
{
	struct superblock super;

	if (world->reference.damaged || !come_to_rest(world, &super))
		return;
	for (size_t left = rng_magnitude(&world->rng, 2); left; left--) {
		const struct table *table;
		const uint64_t lba = choose_sector(world, &super, &table);
		const uint64_t block = lba_block(table, lba);

		if (!lba)
			continue;
		world->reference.damaged = true;
		if (!world->disk->bad_block && rng_one_in(&world->rng, 3)) {
			world->disk->bad_block = block;
			for (uint64_t at = block << table->block_shift;
			     lba_block(table, at) == block; at++)
				doom_digests(world, &super, table, at);
		} else {
			doom_digests(world, &super, table, lba);
			disk_overwrite(world->disk, lba * super.shape.sector_bytes, NULL,
				       super.shape.sector_bytes);
		}
	}
	world_verify(world);
}

static void suffer_loss_of_first_mib(struct world *world)
{
	struct superblock super;

	if (!come_to_rest(world, &super))
		return;
	disk_overwrite(world->disk, 0, NULL, MIB);
	world->copies_lost = true;
	world_verify(world);
}

/* An interrupted mkfs leaves the old index whole, or none, or the new one. */
static void suffer_interrupted_format(struct world *world)
{
	struct superblock old;
	struct fhfec *index;
	int err;

	if (world->disk->image || !come_to_rest(world, &old))
		return;
	disk_arm(world->disk, FAULT_DEATH, 1 + rng_below(&world->rng, 20));
	disk_format(world->disk, &world->format, &world->sizes);
	crash(world);
	err = world_open(world, FHFEC_READ_ONLY, &index);
	if (err)
		return;
	world->copies_lost = true;
	if (index->store.super.shape.salt != old.shape.salt)
		for (size_t i = 0; i < world->reference.count; i++)
			world->reference.members[i].versions[0] =
				world->reference.members[i].doubts = 0;
	world_verify_with(world, index);
	fhfec_close(index);
}

static void suffer_something(struct world *world)
{
	static const struct {
		size_t percent;
		void (*suffer)(struct world *world);
	} faults[] = {
		{ 5, suffer_damage },
		{ 2, suffer_loss_of_first_mib },
		{ 12, suffer_failed_call },
		{ 12, suffer_outage },
		{ 4, suffer_outage_in_resize },
		{ 4, suffer_outage_of_long_log },
		{ 6, suffer_crash_while_going_back },
		{ 12, suffer_kill },
		{ 10, suffer_dropped_flush_and_death },
		{ 5, suffer_similar_retries },
		{ 28, suffer_crash },
	};
	size_t dice = rng_below(&world->rng, 100);
	size_t i = 0;

	for (; dice >= faults[i].percent; i++)
		dice -= faults[i].percent;
	faults[i].suffer(world);
}

bool simulate(uint64_t seed, int omitted_flush, struct coverage *coverage, struct fault *failure)
{
	struct world world = { .rng = rng_seeded(~seed), .coverage = coverage };

	world_create(&world, seed);
	world.disk->omitted_flush = omitted_flush;
	for (size_t i = 0; i < FAULTS_A_LIFE && !world.reference.failed; i++)
		suffer_something(&world);
	if (!world.reference.failed)
		suffer_interrupted_format(&world);
	world_close_all(&world);
	*failure = world.reference.failure;
	world_destroy(&world);
	return !world.reference.failed;
}
