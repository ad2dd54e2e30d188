/* Hex, numbers and escaping. */
#include "shell/output/text.h"
#include "index/common/hex.h"
#include "shell/output/units.h"
#include "tests/unit/unit.h"

static void vector_hex_agrees_with_its_plain_twin(void)
{
	struct rng rng = rng_seeded(1);
	bool agrees = true;

	for (size_t bytes = 1; bytes <= 70; bytes++) {
		uint8_t data[3][70];
		char text[2][140];

		rng_fill(&rng, data[0], bytes);
		hex_encode(data[0], bytes, text[0]);
		hex_encode_plain(data[0], bytes, text[1]);
		agrees &= !memcmp(text[0], text[1], 2 * bytes);
		for (unsigned int byte = 0; byte < 256; byte++) {
			const bool digit = byte && strchr("0123456789abcdefABCDEF", (int)byte);

			memcpy(text[0], text[1], 2 * bytes);
			text[0][rng_below(&rng, 2 * bytes)] = (char)byte;
			agrees &= hex_decode(text[0], bytes, data[1]) == digit &&
				  hex_decode_plain(text[0], bytes, data[2]) == digit &&
				  (!digit || !memcmp(data[1], data[2], bytes));
		}
		agrees &= hex_decode(text[1], bytes, data[1]) && !memcmp(data[0], data[1], bytes);
	}
	CU_ASSERT(agrees);
}

static void counts_and_sizes_take_suffixes(void)
{
	static const struct {
		const char *text;
		uint64_t count;
		uint64_t size;
	} rows[] = {
		{ "0", 0, 0 },
		{ "10M", 10000000, 10 * MIB },
		{ "1e9", 1000000000, 1000000000 },
		{ "1.7e8", 170000000, 170000000 },
		{ "2^30", GIB, GIB },
		{ "4GiB", 4 * GIB, 4 * GIB },
		{ "1.5k", 1500, 1536 },
		{ "2E", 2000000000000000000U, (uint64_t)1 << 61 },
		{ "18446744073709551615", UINT64_MAX, UINT64_MAX },
	};
	uint64_t value;

	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		CU_ASSERT(parse_count(rows[i].text, &value) && value == rows[i].count);
		CU_ASSERT(parse_size(rows[i].text, &value) && value == rows[i].size);
	}
	CU_ASSERT(parse_size("2MB", &value) && value == 2000000);
	CU_ASSERT(parse_seconds("0.25", &value) && value == 250);
}

static void nonsense_is_no_number(void)
{
	static const char *const texts[] = { "",     "-1",   "1.5",  "1x",
					     "2^64", "1e20", "1e-3", "M",
					     "1..2", "20E",  "0x10", "1,5",
					     "2^",   "1MiX", "1 2",  "18446744073709551616" };
	uint64_t value;

	for (size_t i = 0; i < COUNT_OF(texts); i++)
		CU_ASSERT(!parse_count(texts[i], &value) && !parse_size(texts[i], &value));
}

static void numbers_are_said_as_people_read_them(void)
{
	CU_ASSERT_STRING_EQUAL(say_count(1234567).text, "1,234,567");
	CU_ASSERT_STRING_EQUAL(say_count(999).text, "999");
	CU_ASSERT_STRING_EQUAL(say_size(1023).text, "1023 B");
	CU_ASSERT_STRING_EQUAL(say_size(MIB - 1).text, "1.00 MiB");
	CU_ASSERT_STRING_EQUAL(say_size(UINT64_MAX).text, "16.0 EiB");
}

static void control_characters_are_escaped_and_letters_are_not(void)
{
	static const char name[] = "a\\b\tc\n\033[2J\0\xc2\x9b\xc3\xa9";
	char escaped[TEXT_ESCAPE_GROWTH * sizeof(name)];

	*text_escape(escaped, name, sizeof(name) - 1) = '\0';
	CU_ASSERT_STRING_EQUAL(escaped, "a\\\\b\\tc\\n\\x1b[2J\\x00\\xc2\\x9b\xc3\xa9");
}

const CU_TestInfo text_tests[] = {
	TEST(vector_hex_agrees_with_its_plain_twin),
	TEST(counts_and_sizes_take_suffixes),
	TEST(nonsense_is_no_number),
	TEST(numbers_are_said_as_people_read_them),
	TEST(control_characters_are_escaped_and_letters_are_not),
	CU_TEST_INFO_NULL,
};
