/* Seeking or reading through, by what the device shows. All times are the simulated disk's. */
#include "tests/unit/unit.h"

#define BITS 13U
#define ROTATING_SEEK_NS 8000000U
#define FLASH_SEEK_NS 20000U
#define BLOCK_NS 20000U

struct cost {
	uint64_t ns;
	uint64_t blocks; /* that were read */
};

/* Of the second batch: the first shows what the device is like. */
static struct cost cost_of(batch_call *call, uint64_t seek_ns, size_t count)
{
	struct fixture fixture;
	struct cost cost = { 0 };

	fixture_create(
		&fixture,
		(struct fhfec_format){ .flags = FHFEC_FORMAT_REGION_BITS, .region_bits = BITS },
		false);
	fixture.disk->is_in_order = true;
	fixture.disk->seek_ns = seek_ns;
	fixture.disk->block_ns = BLOCK_NS;
	fixture.options.memory = MIB;
	fixture_reopen(&fixture, FHFEC_NO_FILTER);
	for (size_t batch = 0; batch < 2; batch++) {
		const uint64_t ns = fixture.disk->clock_ns;
		const uint64_t bytes = stats_now(fixture.index).bytes_read;

		REQUIRE(apply(call, fixture.index, batch * count, count).count[FHFEC_NEW] == count);
		REQUIRE(!fhfec_sweep(fixture.index));
		cost.ns = fixture.disk->clock_ns - ns;
		cost.blocks = (stats_now(fixture.index).bytes_read - bytes) / BLOCK_BYTES;
	}
	CU_ASSERT_EQUAL(check_now(fixture.index, 0).problems, 0);
	fixture_destroy(&fixture);
	return cost;
}

static void rotating_disk_is_read_the_cheaper_way(void)
{
	for (size_t count = 1; count <= 4096; count *= 4) {
		const uint64_t seeking = count * (ROTATING_SEEK_NS + BLOCK_NS);
		const uint64_t pass = ROTATING_SEEK_NS + ((uint64_t)BLOCK_NS << BITS);

		CU_ASSERT(cost_of(fhfec_query, ROTATING_SEEK_NS, count).ns <=
			  min_u64(seeking, pass) * 5 / 4);
	}
}

static void flash_is_not_read_through(void)
{
	CU_ASSERT(cost_of(fhfec_query, FLASH_SEEK_NS, 200).blocks < 300);
	CU_ASSERT(cost_of(fhfec_add, FLASH_SEEK_NS, 200).blocks < 700);
}

/* By seeking it would take one for the lookup and two for the sweep. */
static void sweep_of_a_rotating_disk_takes_less_than_a_seek_a_digest(void)
{
	CU_ASSERT(cost_of(fhfec_add, ROTATING_SEEK_NS, 500).ns < (uint64_t)500 * ROTATING_SEEK_NS);
}

const CU_TestInfo seek_tests[] = {
	TEST(rotating_disk_is_read_the_cheaper_way),
	TEST(flash_is_not_read_through),
	TEST(sweep_of_a_rotating_disk_takes_less_than_a_seek_a_digest),
	CU_TEST_INFO_NULL,
};
