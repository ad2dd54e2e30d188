/* The bytes of sectors, superblocks and log blocks. */
#include <openssl/core_names.h>
#include <openssl/evp.h>

#include "diskfmt/base/checksum.h"
#include "diskfmt/format.h"
#include "index/core/base/keyed.h"
#include "tests/unit/unit.h"

static const struct shape sha1_shape = { .salt = 7, .sector_bytes = 4096, .key_bytes = 20 };

static size_t slots_of(uint32_t sector_bytes, uint32_t key_bytes, uint32_t bits)
{
	return table_make(&(struct shape){ 0, sector_bytes, key_bytes, 0 }, (uint64_t)1 << bits, 0)
		.slots;
}

static void sector_holds_more_sha1_remainders_than_the_papers_24(void)
{
	CU_ASSERT_EQUAL(slots_of(512, 20, 8), 25);
	CU_ASSERT_EQUAL(slots_of(512, 20, 16), 26);
	CU_ASSERT_EQUAL(slots_of(4096, 20, 16), 224);
	CU_ASSERT_EQUAL(slots_of(4096, 32, 16), 135);
}

static void slots_and_flags_never_reach_the_trailer(void)
{
	bool fits = true;

	for (uint32_t bytes = 512; bytes <= 4096; bytes *= 8)
		for (uint32_t key = KEY_BYTES_MIN; key <= KEY_BYTES_MAX; key++)
			for (uint32_t value = 0; value <= VALUE_BYTES_MAX; value++) {
				const struct shape shape = { 0, bytes, key, value };
				const struct table table =
					table_make(&shape, (uint64_t)1 << key % 32, 0);

				fits &= shape_check(&shape, 0, &(struct fault){ "" }) ||
					(table.slots >= 2 &&
					 table.flag_bytes + table.slots * table.slot_bytes <=
						 bytes - SECTOR_TRAILER_BYTES);
			}
	CU_ASSERT(fits);
}

static void sector_is_valid_only_in_its_own_place_epoch_and_index(void)
{
	struct table table = table_make(&sha1_shape, 16, 1000);
	uint8_t data[BLOCK_BYTES] = { 0 };
	struct sector sector;

	CU_ASSERT_EQUAL(sector_decode(&table, 1003, data, &sector), SECTOR_CHECKSUM);
	sector_encode(&table, 1003, &(struct sector){ .region = 3, .count = 9 }, data);
	REQUIRE(sector_decode_link(&table, 1003, 3, data, &sector) == SECTOR_SOUND);
	CU_ASSERT(sector.count == 9 && data[0] == 0xff && data[1] == 1 && data[2] == 0);
	CU_ASSERT_EQUAL(sector_decode_link(&table, 1003, 4, data, &sector), SECTOR_SHARED);
	CU_ASSERT_EQUAL(sector_decode(&table, 1004, data, &sector), SECTOR_CHECKSUM);
	table.epoch++;
	CU_ASSERT_EQUAL(sector_decode(&table, 1003, data, &sector), SECTOR_CHECKSUM);
	table.epoch--;
	table.shape.salt++;
	CU_ASSERT_EQUAL(sector_decode(&table, 1003, data, &sector), SECTOR_CHECKSUM);
}

static struct superblock plain_superblock(void)
{
	struct superblock super = { .shape = sha1_shape, .label = "photos", .generation = 5 };

	format_lay_out(&super, 512, (struct area_sizes){ 64, 64 });
	return super;
}

static int decode_again(const struct superblock *super)
{
	uint8_t block[BLOCK_BYTES];
	struct superblock decoded;

	superblock_encode(super, block);
	return superblock_decode(block, &decoded, &(struct fault){ "" });
}

static void every_flipped_bit_is_noticed(void)
{
	const struct superblock super = plain_superblock();
	const uint64_t lba = table_lba(&super.table, 0, 0);
	uint8_t blocks[3][BLOCK_BYTES] = { 0 };
	struct superblock decoded;
	struct log_block logged = { .commit_tag = 1 };
	struct sector sector = { .count = 1 };
	size_t unnoticed = 0;

	superblock_encode(&super, blocks[0]);
	sector_encode(&super.table, lba, &sector, blocks[1]);
	log_block_encode(&super.shape, 512, &logged, blocks[2]);
	for (size_t bit = 0; bit <= 8 * BLOCK_BYTES; bit++) {
		const uint8_t mask = (uint8_t)(bit < 8 * BLOCK_BYTES ? 1U << bit % 8 : 0);

		for (size_t i = 0; i < 3; i++)
			blocks[i][bit / 8 % BLOCK_BYTES] ^= mask;
		unnoticed += !superblock_decode(blocks[0], &decoded, &(struct fault){ "" });
		unnoticed += !sector_decode(&super.table, lba, blocks[1], &sector);
		unnoticed += log_block_decode(&super.shape, 512, blocks[2], &logged);
		for (size_t i = 0; i < 3; i++)
			blocks[i][bit / 8 % BLOCK_BYTES] ^= mask;
	}
	/* The last round flips nothing. */
	CU_ASSERT_EQUAL(unnoticed, 3);
}

static void unknown_version_or_incompatible_flag_is_refused(void)
{
	struct superblock super = plain_superblock();

	super.compat = 1U << 20;
	CU_ASSERT_EQUAL(decode_again(&super), 0);
	super.incompat = 1U << 20;
	CU_ASSERT_EQUAL(decode_again(&super), -ENOTSUP);
	super.incompat = 0;
	super.version++;
	CU_ASSERT_EQUAL(decode_again(&super), -ENOTSUP);
}

static void overlapping_areas_are_refused(void)
{
	struct superblock super = plain_superblock();

	super.log.blocks++;
	CU_ASSERT_EQUAL(decode_again(&super), -EBADMSG);
	super = plain_superblock();
	super.table.overflow_start--;
	CU_ASSERT_EQUAL(decode_again(&super), -EBADMSG);
	super = plain_superblock();
	super.log.start--;
	CU_ASSERT_EQUAL(decode_again(&super), -EBADMSG);
}

static void next_table_is_ignored_unless_a_resize_is_under_way(void)
{
	struct superblock super = plain_superblock();
	uint8_t block[BLOCK_BYTES];

	super.next = (struct table){ .regions = UINT64_MAX, .overflow_count = UINT64_MAX };
	superblock_encode(&super, block);
	REQUIRE(!superblock_decode(block, &super, &(struct fault){ "" }));
	CU_ASSERT_EQUAL(super.next.regions, 0);
	CU_ASSERT_EQUAL(super.next.overflow_count, 0);
}

static void lost_ranges_are_joined_and_never_dropped(void)
{
	struct ranges lost = { 0 };
	size_t covered = 0;

	ranges_add(&lost, (struct range){ 20, 29 });
	ranges_add(&lost, (struct range){ 0, 9 });
	ranges_add(&lost, (struct range){ 10, 19 });
	CU_ASSERT(lost.count == 1 && lost.at[0].first == 0 && lost.at[0].last == 29);
	for (uint64_t i = 10; i < 210; i++)
		ranges_add(&lost, (struct range){ i * i, i * i + 1 });
	CU_ASSERT_EQUAL(lost.count, RANGES_MAX);
	for (uint64_t i = 10; i < 210; i++)
		for (size_t j = 0; j < lost.count; j++)
			covered += lost.at[j].first <= i * i && i * i < lost.at[j].last;
	CU_ASSERT_EQUAL(covered, 200);
}

static void siphash_agrees_with_openssl(void)
{
	size_t size = 8;
	const OSSL_PARAM params[] = { OSSL_PARAM_size_t(OSSL_MAC_PARAM_SIZE, &size),
				      OSSL_PARAM_END };
	struct rng rng = rng_seeded(1);

	for (size_t bytes = 0; bytes <= KEY_BYTES_MAX; bytes++) {
		uint8_t key[SECRET_BYTES];
		uint8_t data[KEY_BYTES_MAX];
		uint8_t mac[8];

		rng_fill(&rng, key, sizeof(key));
		rng_fill(&rng, data, sizeof(data));
		REQUIRE(EVP_Q_mac(NULL, "SIPHASH", NULL, NULL, params, key, sizeof(key), data,
				  bytes, mac, sizeof(mac), NULL));
		CU_ASSERT_EQUAL(siphash(get_le(key, 8), get_le(key + 8, 8), data, bytes),
				get_le(mac, 8));
	}
}

/* A counter may sit in any part of a digest. */
static void keying_spreads_counters_and_is_undone(void)
{
	const uint8_t secret[SECRET_BYTES] = "0123456789abcde";

	for (size_t bytes = KEY_BYTES_MIN; bytes <= KEY_BYTES_MAX; bytes += bytes / 4)
		for (size_t at = 0; at + 2 <= bytes; at += bytes / 3) {
			size_t in_region[16] = { 0 };
			bool undone = true;

			for (uint64_t counter = 0; counter < 4096; counter++) {
				uint8_t digest[KEY_BYTES_MAX] = { 0 };
				uint8_t key[KEY_BYTES_MAX];

				put_le(digest + at, 2, counter);
				keyed_scramble(secret, memcpy(key, digest, bytes), bytes);
				in_region[key[0] >> 4]++;
				keyed_restore(secret, key, bytes);
				undone &= !memcmp(key, digest, bytes);
			}
			CU_ASSERT(undone);
			for (size_t i = 0; i < 16; i++)
				CU_ASSERT(in_region[i] > 176 && in_region[i] < 336);
		}
}

const CU_TestInfo codec_tests[] = {
	TEST(sector_holds_more_sha1_remainders_than_the_papers_24),
	TEST(slots_and_flags_never_reach_the_trailer),
	TEST(sector_is_valid_only_in_its_own_place_epoch_and_index),
	TEST(every_flipped_bit_is_noticed),
	TEST(unknown_version_or_incompatible_flag_is_refused),
	TEST(overlapping_areas_are_refused),
	TEST(next_table_is_ignored_unless_a_resize_is_under_way),
	TEST(lost_ranges_are_joined_and_never_dropped),
	TEST(siphash_agrees_with_openssl),
	TEST(keying_spreads_counters_and_is_undone),
	CU_TEST_INFO_NULL,
};
