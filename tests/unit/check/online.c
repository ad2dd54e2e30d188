/* The online check, with a writer that gets its turn before any read that is made without the lock.
 */
#include "index/core/api/check_online.h"
#include "tests/unit/unit.h"

#define COUNT ((size_t)30000)

static struct scene {
	struct fixture fixture;
	struct tuning tuning;
	const struct device_ops *port;
	bool is_locked;
	uint64_t locked_blocks; /* read since the lock was taken */
	uint64_t most_locked_blocks;

	void (*write)(void);
	uint64_t odds; /* It runs before one in so many reads. */
	struct rng rng;
	size_t added;
	struct fhfec_online_check check;
} scene;

/* The simulated disk allows no read without the lock, so each read takes it for itself. */
static int transfer(struct device *device, const struct io *io)
{
	int err;

	must(io->kind == IO_READ);
	if (scene.is_locked) {
		scene.locked_blocks += io->count;
		scene.most_locked_blocks = max_u64(scene.most_locked_blocks, scene.locked_blocks);
		return scene.port->transfer(device, io);
	}
	if (scene.write && !rng_below(&scene.rng, scene.odds))
		scene.write();
	must(!scene.port->lock(device, LOCK_SHARED, NULL));
	err = scene.port->transfer(device, io);
	must(!scene.port->lock(device, LOCK_NONE, NULL));
	return err;
}

static int lock(struct device *device, enum lock_mode mode, const struct lock_wait *wait)
{
	scene.is_locked = mode != LOCK_NONE;
	scene.locked_blocks = 0;
	return scene.port->lock(device, mode, wait);
}

static void set_up(uint64_t regions, uint64_t seed)
{
	scene = (struct scene){ .tuning = tuning_default, .rng = rng_seeded(seed), .added = COUNT };
	scene.tuning.sweep_blocks = 16;
	scene.tuning.grow_blocks = 16;
	fixture_create(
		&scene.fixture,
		(struct fhfec_format){ .regions = regions, .sector_bytes = seed % 2 ? 512 : 4096 },
		true);
	scene.fixture.disk->tuning = &scene.tuning;
	scene.fixture.disk->is_in_order = true;
	fixture_reopen(&scene.fixture, FHFEC_UNLOCKED | FHFEC_TENDED);
	REQUIRE(!apply(fhfec_add, scene.fixture.index, 0, COUNT).err);
	REQUIRE(!fhfec_sweep(scene.fixture.index));
}

static int try_check(void)
{
	struct device *device = disk_open(scene.fixture.disk);
	struct device_ops ops = *device->ops;

	scene.port = device->ops;
	ops.transfer = transfer;
	ops.lock = lock;
	device->ops = &ops;
	scene.check = (struct fhfec_online_check){ sizeof(scene.check) };
	*scene.fixture.told = '\0';
	return check_online(device,
			    &(struct fhfec_options){ .observer = scene.fixture.options.observer,
						     .context = &scene.fixture },
			    &scene.check);
}

static uint64_t problems(void)
{
	REQUIRE(!try_check());
	return scene.check.problems;
}

static bool finds(const char *words)
{
	return problems() == 1 && strstr(scene.fixture.told, words);
}

static const struct superblock *super(void)
{
	return &scene.fixture.index->store.super;
}

static void add_some(void)
{
	must(!apply(fhfec_add, scene.fixture.index, scene.added, 300).err);
	scene.added += 300;
}

static void resize_at_random(void)
{
	must(!resize_to_regions(scene.fixture.index, 200 + rng_below(&scene.rng, 2000)));
}

static void change_at_random(void)
{
	const uint64_t choice = rng_below(&scene.rng, 32);
	int more;

	if (!choice)
		resize_at_random();
	else if (choice == 1)
		must(!apply(fhfec_remove, scene.fixture.index, rng_below(&scene.rng, COUNT), 9000)
			      .err);
	else if (choice < 12)
		add_some();
	must(!fhfec_tend(scene.fixture.index, FHFEC_TEND_IDLE, &more));
}

static void index_at_rest_is_read_once_and_never_locked(void)
{
	for (uint64_t seed = 0; seed < 2; seed++) {
		set_up(1500, seed);
		CU_ASSERT_EQUAL(problems(), 0);
		CU_ASSERT_EQUAL(scene.check.locks, 0);
		CU_ASSERT_EQUAL(scene.check.sectors, check_now(scene.fixture.index, 0).sectors);
		CU_ASSERT(scene.check.bytes_read < stats_now(scene.fixture.index).bytes_used);
		fixture_destroy(&scene.fixture);
	}
}

static void sweeps_and_resizes_are_never_taken_for_damage(void)
{
	for (uint64_t seed = 0; seed < 12; seed++) {
		set_up(200, seed);
		scene.write = change_at_random;
		scene.odds = 1 + seed / 2;
		for (size_t i = 0; i < 4 || super()->table.epoch < 4; i++)
			CU_ASSERT_EQUAL(problems(), 0);
		fixture_destroy(&scene.fixture);
	}
}

static void check_that_is_always_overtaken_ends_by_short_locks(void)
{
	set_up(200, 0);
	scene.write = resize_at_random;
	scene.odds = 1;
	REQUIRE(!apply(fhfec_remove, scene.fixture.index, 100, COUNT).err);
	CU_ASSERT_EQUAL(problems(), 0);
	CU_ASSERT(scene.check.locks > 0 && scene.most_locked_blocks <= 40);
	fixture_destroy(&scene.fixture);
}

/* The resize descends, so it stalls at the damage with both tables in use. */
static void every_region_of_both_tables_is_covered_once(void)
{
	uint64_t damaged;

	set_up(700, 0);
	scene.tuning.resize_blocks = 16;
	zero_block(&scene.fixture, region_block(&scene.fixture, 300));
	REQUIRE(resize_to_regions(scene.fixture.index, 1111) && superblock_resizing(super()));
	for (uint64_t block = super()->table.start; block < table_end(&super()->next); block++)
		zero_block(&scene.fixture, block);
	damaged = check_now(scene.fixture.index, 0).damaged_regions;
	CU_ASSERT(finds("digests 0000000000000000... to ffffffffffffffff..."));
	CU_ASSERT(damaged > 700 && scene.check.damaged_regions == damaged);
	fixture_destroy(&scene.fixture);
}

static uint64_t shrink_in;

static void shrink_and_damage(void)
{
	if (--shrink_in)
		return;
	must(!resize_to_regions(scene.fixture.index, 301));
	zero_block(&scene.fixture, region_block(&scene.fixture, 300));
}

static void count_read(void)
{
	shrink_in++;
}

static void damage_ahead_is_found_after_the_table_has_moved(void)
{
	set_up(1500, 0);
	scene.write = count_read;
	scene.odds = 1;
	shrink_in = 0;
	REQUIRE(!problems());
	shrink_in -= 6;
	scene.write = shrink_and_damage;
	CU_ASSERT(finds("to ffffffffffffffff... are damaged") && scene.check.damaged_regions == 1);
	CU_ASSERT(scene.check.sectors > 500);
	fixture_destroy(&scene.fixture);
}

static void relabel(void)
{
	must(!fhfec_set_label(scene.fixture.index, "busy"));
}

static void broken_chain_is_found_though_the_superblock_keeps_changing(void)
{
	set_up(200, 0);
	REQUIRE(!resize_to_regions(scene.fixture.index, 64) && super()->table.overflow_count > 9);
	zero_block(&scene.fixture, super()->table.overflow_start + 9);
	CU_ASSERT(finds("are damaged") && !scene.check.locks);
	scene.write = relabel;
	scene.odds = 1;
	CU_ASSERT(finds("are damaged") && scene.check.damaged_regions == 1);
	fixture_destroy(&scene.fixture);
}

static uint64_t watched_reads;

/* A failing read can take half a minute. */
static void relabel_between_stretches(void)
{
	if (++watched_reads % 16 == 0)
		relabel();
}

static void unreadable_sector_is_not_read_under_the_lock(void)
{
	set_up(700, 0);
	lose_path(&scene.fixture, region_block(&scene.fixture, 600), 1);
	scene.write = relabel_between_stretches;
	scene.odds = 1;
	CU_ASSERT(finds("unreadable") && !scene.check.locks);
	fixture_destroy(&scene.fixture);
}

static void damage_to_any_block_of_the_log_is_found(void)
{
	for (uint64_t i = 0; i < 12; i++) {
		uint64_t block;

		set_up(700, 0);
		for (size_t commit = 0; commit < 3; commit++)
			add_some();
		REQUIRE(log_blocks(&scene.fixture.index->log) == 6 && !problems());
		block = super()->log.start + super()->log_head + i / 2;
		if (i % 2)
			lose_path(&scene.fixture, block, 1);
		else
			zero_block(&scene.fixture, block);
		CU_ASSERT(finds(i % 2 ? "the log is damaged or out" : "the log breaks off"));
		fixture_kill(&scene.fixture);
		fixture_destroy(&scene.fixture);
	}
}

static void damage_to_any_copy_is_found(void)
{
	for (unsigned int copy = 0; copy < COPIES; copy++) {
		set_up(200, 0);
		zero_block(&scene.fixture, copy_block(copy));
		CU_ASSERT(finds("the superblock's copy") && scene.check.locks);
		fixture_destroy(&scene.fixture);
	}
}

/* Returns whether the writer died. */
static bool crash_after(uint64_t writes)
{
	bool has_struck;

	add_some();
	disk_arm(scene.fixture.disk, FAULT_DEATH, writes);
	fhfec_sweep(scene.fixture.index);
	has_struck = scene.fixture.disk->struck;
	fixture_kill(&scene.fixture);
	disk_cut_power(scene.fixture.disk);
	return has_struck;
}

static void crash_is_no_damage_but_the_loss_of_its_journal_is(void)
{
	bool has_lost_run = false;

	for (uint64_t writes = 1, is_over = false; !is_over; writes += 1 + writes / 16) {
		set_up(200, 0);
		is_over = !crash_after(writes);
		CU_ASSERT_EQUAL(problems(), 0);
		fixture_reopen(&scene.fixture, FHFEC_READ_ONLY | FHFEC_UNLOCKED);
		if (super()->run.blocks) {
			zero_block(&scene.fixture, super()->run.start);
			CU_ASSERT(problems() && strstr(scene.fixture.told, "the journal has lost"));
			has_lost_run = true;
		}
		fixture_destroy(&scene.fixture);
	}
	CU_ASSERT(has_lost_run);
}

static void observer_stops_it(void)
{
	set_up(200, 0);
	scene.fixture.cancel_in = 2;
	CU_ASSERT(try_check() == -ECANCELED && !scene.check.sectors);
	fixture_destroy(&scene.fixture);
}

const CU_TestInfo online_tests[] = {
	TEST(index_at_rest_is_read_once_and_never_locked),
	TEST(sweeps_and_resizes_are_never_taken_for_damage),
	TEST(check_that_is_always_overtaken_ends_by_short_locks),
	TEST(every_region_of_both_tables_is_covered_once),
	TEST(damage_ahead_is_found_after_the_table_has_moved),
	TEST(broken_chain_is_found_though_the_superblock_keeps_changing),
	TEST(unreadable_sector_is_not_read_under_the_lock),
	TEST(damage_to_any_block_of_the_log_is_found),
	TEST(damage_to_any_copy_is_found),
	TEST(crash_is_no_damage_but_the_loss_of_its_journal_is),
	TEST(observer_stops_it),
	CU_TEST_INFO_NULL,
};
