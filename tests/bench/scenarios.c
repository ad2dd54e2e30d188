/*
 * scenarios ram|btree|btree-sorted|hybrid|files BITS EVERY
 *
 * Section 6.2 of Tomazic et al., with 2^BITS digests of 32 bits in groups of 2^15. Scenario A adds
 * them. In Scenario B each group follows all earlier ones once more; that is timed for one group in
 * EVERY, and multiplied. It works in an empty directory, and prints one line of JSON. `known`
 * counts the repeats, on which all ways must agree.
 */
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "index/core/base/sort.h"
#include "index/fhfec.h"
#include "tests/bench/bench.h"
#include "tests/bench/btree.h"

#define GROUP ((size_t)1 << 15)

static struct fhfec_ram *table;
static struct btree *tree;
static struct fhfec *hybrid;
static int folder;

static void add_to_ram(const uint32_t *digests, uint8_t *known)
{
	must(!fhfec_ram_add(table, digests, NULL, GROUP, 0, known));
}

static void add_to_btree(const uint32_t *digests, uint8_t *known)
{
	btree_add(tree, digests, GROUP, known);
}

/* The answers stay in sorted order; only their sum is checked. */
static void add_to_btree_sorted(const uint32_t *digests, uint8_t *known)
{
	static uint64_t numbers[GROUP];
	static uint32_t sorted[GROUP];

	for (size_t i = 0; i < GROUP; i++)
		numbers[i] = digests[i];
	sort_numbers(numbers, GROUP);
	for (size_t i = 0; i < GROUP; i++)
		sorted[i] = (uint32_t)numbers[i];
	btree_add(tree, sorted, GROUP, known);
}

static void add_to_hybrid(const uint32_t *digests, uint8_t *known)
{
	must(!fhfec_add(hybrid, digests, GROUP, known));
}

/* As durable as the hybrid: one flush for a group that changes anything. */
static void add_to_files(const uint32_t *digests, uint8_t *known)
{
	for (size_t i = 0; i < GROUP; i++) {
		char name[9];

		snprintf(name, sizeof(name), "%08x", digests[i]);
		known[i] = mknodat(folder, name, S_IFREG | 0644, 0) != 0;
		must(!known[i] || errno == EEXIST);
	}
	must(!memchr(known, 0, GROUP) || !fsync(folder));
}

typedef void adder(const uint32_t *digests, uint8_t *known);

/* Both tables are sized for the digests, as in the paper. */
static adder *set_up(const char *way, size_t count)
{
	if (!strcmp(way, "ram")) {
		must(!fhfec_ram_create(sizeof(uint32_t), 0, count, &table));
		return add_to_ram;
	}
	if (!strcmp(way, "hybrid")) {
		must(!fhfec_format("idx",
				   &(struct fhfec_format){ .digest_bytes = sizeof(uint32_t),
							   .capacity = count },
				   NULL));
		must(!fhfec_open("idx", &(struct fhfec_options){ .flags = FHFEC_RESIDENT },
				 &hybrid));
		return add_to_hybrid;
	}
	if (!strcmp(way, "files")) {
		folder = open(".", O_RDONLY | O_DIRECTORY);
		return add_to_files;
	}
	tree = btree_create();
	return strcmp(way, "btree") ? add_to_btree_sorted : add_to_btree;
}

static size_t timed(adder *add, const uint32_t *digests, double *total)
{
	static uint8_t known[GROUP];
	size_t sum = 0;

	*total -= seconds();
	add(digests, known);
	*total += seconds();
	for (size_t i = 0; i < GROUP; i++)
		sum += known[i];
	return sum;
}

int main(int argc, char **argv)
{
	const size_t count = argc == 4 ? (size_t)1 << strtoul(argv[2], NULL, 10) : 0;
	const size_t every = argc == 4 ? strtoul(argv[3], NULL, 10) : 0;
	uint32_t *digests = must_allocate(count, sizeof(uint32_t));
	struct rng rng = rng_seeded(1);
	double adding = 0;
	double again = 0;
	size_t known = 0;
	adder *add;

	must(count >= GROUP && every);
	rng_fill(&rng, (uint8_t *)digests, count * sizeof(uint32_t));
	add = set_up(argv[1], count);
	for (size_t group = 0; group < count / GROUP; group++) {
		for (size_t old = 0; group % every == every / 2 && old < group; old++)
			must(timed(add, digests + old * GROUP, &again) == GROUP);
		known += timed(add, digests + group * GROUP, &adding);
	}
	adding -= seconds();
	must(!fhfec_close(hybrid));
	adding += seconds();
	printf("{\"a\":%.3f,\"b\":%.3f,\"known\":%zu}\n", adding, adding + again * (double)every,
	       known);
	fhfec_ram_destroy(table);
	btree_destroy(tree);
	free(digests);
	return 0;
}
