#include "tests/support/simulation.h"

#include <errno.h>

#include "index/handle.h"
#include "index/keyed.h"
#include "tests/support/disk.h"
#include "tests/support/must.h"
#include "tests/support/reference.h"

#define FAULTS_A_LIFE 24U
#define ACTIONS_A_FAULT 60U
#define HANDLES 2U

struct world {
	struct rng rng;
	struct disk *disk;
	struct fhfec_format format;
	struct area_sizes sizes;
	struct reference reference;
	struct fhfec *handles[HANDLES];
	struct coverage *coverage;
	bool copies_lost;
	bool tended; /* its handles work as a service does */
};

#define expect(world, ...) reference_expect(&(world)->reference, __VA_ARGS__)

/* Log and journal are tiny, so that a few thousand digests fill them many times over. */
static void create(struct world *world, uint64_t seed)
{
	static const uint32_t digest_bytes[] = { 4, 16, 20, 32, 64, 64 };
	struct rng *rng = &world->rng;
	const size_t digests = 200 + rng_below(rng, 2500);
	const bool tight = rng_one_in(rng, 3);

	world->format = (struct fhfec_format){
		.flags = FHFEC_FORMAT_REGION_BITS | (rng_one_in(rng, 5) ? FHFEC_FORMAT_KEYED : 0) |
			 (rng_one_in(rng, 4) ? FHFEC_FORMAT_NO_GROW : 0),
		.digest_bytes = digest_bytes[rng_below(rng, COUNT_OF(digest_bytes))],
		.value_bytes = rng_one_in(rng, 2) ? 0 : (uint32_t)rng_magnitude(rng, 7),
		.sector_bytes = rng_one_in(rng, 2) ? 512 : 4096,
		.region_bits = rng_below(rng, 4),
	};
	world->tended = rng_one_in(rng, 3);
	world->sizes = (struct area_sizes){ 3 + rng_magnitude(rng, 6), JOURNAL_BLOCKS_MIN };
	reference_init(&world->reference, &world->format, digests, rng_one_in(rng, 3), rng);
	world->disk = disk_create(2 * MARGIN_BLOCKS + 3000, rng_one_in(rng, 2), seed);
	if (tight && !world->disk->image)
		world->format.size_limit =
			BLOCK_BYTES *
			(2 * MARGIN_BLOCKS + 90 + world->sizes.log +
			 rng_below(rng, 1 + digests * world->format.digest_bytes / 4096));
	must(!disk_format(world->disk, &world->format, &world->sizes));
	if (tight && world->disk->image)
		world->disk->quota = world->disk->allocated_count;
}

static int open_handle(struct world *world, uint32_t flags, struct fhfec **index)
{
	const struct fhfec_options options = {
		.flags = flags | (rng_one_in(&world->rng, 3) ? FHFEC_RESIDENT : 0) |
			 (world->tended ? FHFEC_TENDED : 0),
		.memory =
			rng_one_in(&world->rng, 3) ? 4096 * (8 + rng_magnitude(&world->rng, 5)) : 0,
	};

	return disk_open_index(world->disk, &options, index);
}

static void close_handles(struct world *world)
{
	for (size_t i = 0; i < HANDLES; i++) {
		const int err = fhfec_close(world->handles[i]);

		expect(world, !err || world->disk->struck, "closing: %s", fhfec_strerror(err));
		world->handles[i] = NULL;
	}
}

static int resize(struct world *world, struct fhfec *index)
{
	struct fhfec_resize request = {
		.flags = FHFEC_RESIZE_REGION_BITS,
		.region_bits = rng_below(&world->rng, world->format.sector_bytes == 512 ? 11 : 9),
	};

	return fhfec_resize(index, &request);
}

static int repair(struct world *world, struct fhfec *index)
{
	struct reference *reference = &world->reference;
	struct fhfec_check check = { .flags = FHFEC_CHECK_REPAIR };
	int err;

	reference->repairing = true;
	err = fhfec_check(index, &check);
	world->coverage->in_repair += world->disk->dead;
	if (err)
		return err;
	expect(world, !check.problems_left, "repair left %d problems", (int)check.problems_left);
	reference->damaged = false;
	world->copies_lost = false;
	return reference_query_all(reference, index);
}

/* Small batches between the steps of a chore, under one lock or with others in between. */
static int serve(struct world *world, struct fhfec *index)
{
	struct rng *rng = &world->rng;
	int err = rng_one_in(rng, 2) ? fhfec_lock(index) : 0;
	int more;

	for (size_t left = rng_magnitude(rng, 4); left && !err; left--) {
		err = fhfec_tend(index, (enum fhfec_effort)rng_below(rng, FHFEC_TEND_IDLE + 1),
				 &more);
		expect(world, err != -ENOSPC, "a chore had no room: %s", fhfec_error(index));
		if (!err && !world->disk->struck)
			err = reference_random_batch(&world->reference, index,
						     rng_one_in(rng, 2) ? OP_ADD : OP_MIXED, rng);
	}
	world->coverage->in_chore += world->disk->dead && index->chore;
	fhfec_unlock(index);
	return err;
}

static int act(struct world *world)
{
	struct fhfec **index = &world->handles[rng_one_in(&world->rng, 4)];
	const size_t dice = rng_below(&world->rng, 100);
	struct reference *reference = &world->reference;
	int err;

	if (!*index)
		return open_handle(world, FHFEC_UNLOCKED, index);
	if (world->tended && rng_one_in(&world->rng, 2))
		return serve(world, *index);
	if (dice < 4) {
		err = fhfec_close(*index);
		*index = NULL;
		return err;
	}
	if (dice < 10)
		return fhfec_sweep(*index);
	if (dice < 18)
		return resize(world, *index);
	if (dice < 30 && (reference->damaged || world->copies_lost))
		return repair(world, *index);
	if (dice < 60)
		return reference_random_batch(reference, *index, OP_ADD, &world->rng);
	if (dice < 65)
		return reference_random_batch(reference, *index, OP_MIXED, &world->rng);
	if (dice < 70)
		return reference_random_batch(reference, *index, OP_REPLACE, &world->rng);
	if (dice < 80)
		return reference_random_batch(reference, *index, OP_QUERY, &world->rng);
	err = reference_random_batch(reference, *index, OP_REMOVE, &world->rng);
	expect(world, err != -ENOSPC, "a full index refused to remove: %s", fhfec_error(*index));
	return err;
}

static void work_until_fault(struct world *world)
{
	struct disk *disk = world->disk;

	for (size_t i = 0; i < ACTIONS_A_FAULT && !disk->struck && !world->reference.failed; i++) {
		const int err = act(world);

		world->coverage->refusals += err == -ENOSPC;
		expect(world,
		       !err || disk->struck || err == -ENOSPC ||
			       (err == -EBADMSG && world->reference.damaged),
		       "a call failed without a fault: %s", fhfec_strerror(err));
		expect(world, !disk->unreserved_writes, "a write had no room reserved");
	}
}

static void verify_with(struct world *world, struct fhfec *index)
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
	expect(world, !check.problems || reference->damaged || world->copies_lost,
	       "check found %d problems", (int)check.problems);
	for (size_t i = 0; i < reference->count && !reference->damaged; i++)
		reference->members[i].doomed = false;
	reference->repairing &= reference->damaged;
}

/* A new process that may only read must see everything, and write nothing. */
static void verify(struct world *world)
{
	const uint64_t writes = world->disk->writes_seen;
	struct coverage *coverage = world->coverage;
	struct fhfec *index;
	const int err = open_handle(world, FHFEC_READ_ONLY, &index);

	expect(world, !err, "opening: %s", fhfec_strerror(err));
	if (err)
		return;
	coverage->with_journal += index->store.overlaid;
	coverage->log_in_midring += index->store.super.log_head != 0;
	coverage->streamed_log += index->pending.streamed;
	if (superblock_resizing(&index->store.super))
		++*(superblock_growing(&index->store.super) ? &coverage->growing :
							      &coverage->shrinking);
	verify_with(world, index);
	fhfec_close(index);
	expect(world, world->disk->writes_seen == writes, "a read-only handle wrote");
}

/* Every handle dies with the process. Sometimes the power goes too. */
static void crash(struct world *world)
{
	world->disk->dead = true;
	world->disk->struck = true;
	close_handles(world);
	world->coverage->crashes++;
	if (rng_one_in(&world->rng, 3))
		disk_revive(world->disk);
	else
		disk_cut_power(world->disk);
}

static void crash_while_recovering(struct world *world)
{
	int err;

	disk_arm(world->disk, FAULT_DEATH, rng_magnitude(&world->rng, 4));
	err = open_handle(world, 0, &world->handles[0]);
	expect(world, !err || world->disk->dead, "recovering: %s", fhfec_strerror(err));
	world->coverage->in_recovery += world->disk->dead;
	crash(world);
}

static void suffer_crash(struct world *world)
{
	disk_arm(world->disk, FAULT_DEATH, rng_magnitude(&world->rng, 8));
	work_until_fault(world);
	crash(world);
	while (rng_one_in(&world->rng, 4))
		crash_while_recovering(world);
	verify(world);
	/* What a reader has been told must outlast the power too. */
	if (world->disk->write_count) {
		disk_cut_power(world->disk);
		verify(world);
	}
}

/* The handles live on, and must go on answering rightly. */
static void suffer_failed_call(struct world *world)
{
	const enum disk_fault fault = (enum disk_fault)(FAULT_READ + rng_below(&world->rng, 3));

	disk_arm(world->disk, fault, rng_magnitude(&world->rng, 7));
	work_until_fault(world);
	world->coverage->failed_calls += world->disk->struck;
	disk_revive(world->disk);
	for (size_t i = 0; i < HANDLES; i++) {
		struct fhfec *index = world->handles[i];

		if (!index)
			continue;
		verify_with(world, index);
		if (index->store.device->flush_failed) {
			expect(world, fhfec_add(index, world->reference.members, 1, NULL) == -EIO,
			       "a change was taken after a failed flush");
			fhfec_close(index);
			world->handles[i] = NULL;
		}
	}
	verify(world);
}

static void doom_digests(struct world *world, const struct superblock *super, uint64_t lba)
{
	const struct table *table = &super->table;
	uint8_t key[KEY_BYTES_MAX];
	struct sector sector;

	if (sector_decode(table, lba, world->disk->data + lba * super->shape.sector_bytes, &sector))
		return;
	for (size_t i = 0; i < sector.count; i++) {
		table_implied(table, sector.region, key);
		memcpy(key + table->implied_bytes, sector_slot(table, &sector, i),
		       table->remainder_bytes);
		if (world->reference.keyed)
			keyed_restore(super->secret, key, super->shape.key_bytes);
		reference_find(&world->reference, key)->doomed = true;
	}
}

/* Brings the disk to rest, with nothing volatile and no resize or journal run left. */
static bool come_to_rest(struct world *world, struct superblock *super)
{
	struct fhfec *index;
	int err;

	close_handles(world);
	err = open_handle(world, 0, &index);
	if (!err) {
		*super = index->store.super;
		err = fhfec_close(index);
	}
	expect(world, !err, "coming to rest: %s", fhfec_strerror(err));
	disk_cut_power(world->disk);
	return !err && !superblock_resizing(super) &&
	       !superblock_decode(world->disk->data + copy_block(2) * BLOCK_BYTES, super,
				  &(struct fault){ "" });
}

/* Only a sector that a chain uses: the room that a free one stood for cannot be promised. */
static void suffer_damage(struct world *world)
{
	struct superblock super;
	const struct table *table = &super.table;

	if (world->reference.damaged || !come_to_rest(world, &super))
		return;
	for (size_t left = rng_magnitude(&world->rng, 2); left; left--) {
		const uint64_t number = rng_below(&world->rng, table->overflow_count + 1);
		const uint64_t lba = table_lba(table, rng_below(&world->rng, table_regions(table)),
					       rng_one_in(&world->rng, 2) ? number : 0);
		const uint64_t offset = lba * super.shape.sector_bytes;
		struct sector sector;

		if (sector_decode(table, lba, world->disk->data + offset, &sector) || sector.free)
			continue;
		doom_digests(world, &super, lba);
		disk_overwrite(world->disk, offset, NULL, super.shape.sector_bytes);
		world->reference.damaged = true;
	}
	verify(world);
}

static void suffer_loss_of_first_mib(struct world *world)
{
	struct superblock super;

	if (!come_to_rest(world, &super))
		return;
	disk_overwrite(world->disk, 0, NULL, MIB);
	world->copies_lost = true;
	verify(world);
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
	err = open_handle(world, FHFEC_READ_ONLY, &index);
	if (err)
		return;
	world->copies_lost = true;
	if (index->store.super.shape.salt != old.shape.salt)
		for (size_t i = 0; i < world->reference.count; i++)
			world->reference.members[i].version = world->reference.members[i].perhaps =
				0;
	verify_with(world, index);
	fhfec_close(index);
}

bool simulate(uint64_t seed, int omitted_flush, struct coverage *coverage, struct fault *failure)
{
	struct world world = { .rng = rng_seeded(~seed), .coverage = coverage };

	create(&world, seed);
	world.disk->omitted_flush = omitted_flush;
	for (size_t i = 0; i < FAULTS_A_LIFE && !world.reference.failed; i++) {
		const size_t dice = rng_below(&world.rng, 100);

		if (dice < 8)
			suffer_damage(&world);
		else if (dice < 10)
			suffer_loss_of_first_mib(&world);
		else if (dice < 30)
			suffer_failed_call(&world);
		else
			suffer_crash(&world);
	}
	if (!world.reference.failed)
		suffer_interrupted_format(&world);
	close_handles(&world);
	*failure = world.reference.failure;
	reference_free(&world.reference);
	disk_destroy(world.disk);
	return !world.reference.failed;
}
