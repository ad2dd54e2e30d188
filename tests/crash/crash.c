/*
 * crash CRASHES [FIRST_SEED [OMITTED_FLUSH]]
 *
 * Runs simulations with consecutive seeds until they have crashed that often. A failure prints the
 * command that replays it.
 */
#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>

#include "diskfmt/device/device.h"
#include "tests/support/simulation.h"

static const char *const flush_names[FLUSH_POINTS] = {
	[FLUSH_COMMIT] = "commit", [FLUSH_STEP] = "step",     [FLUSH_SUPERBLOCK] = "superblock",
	[FLUSH_ADOPT] = "adopt",   [FLUSH_FORMAT] = "format",
};

static int usage(void)
{
	fputs("usage: crash CRASHES [FIRST_SEED [OMITTED_FLUSH]]\nflushes:", stdout);
	for (int point = 0; point < FLUSH_POINTS; point++)
		printf(" %s", flush_names[point]);
	putchar('\n');
	return 2;
}

#define COVERED_NAME(name) #name,

static void print_coverage(const struct coverage *coverage)
{
	static const char *const names[] = { COVERAGE(COVERED_NAME) };

	for (size_t kind = 0; kind < COVERED_KINDS; kind++) {
		for (const char *c = names[kind]; *c; c++)
			putchar(tolower(*c));
		printf(" %" PRIu64 "\n", coverage->counts[kind]);
	}
}

int main(int argc, char **argv)
{
	const uint64_t crashes = argc > 1 ? strtoull(argv[1], NULL, 10) : 0;
	uint64_t seed = argc > 2 ? strtoull(argv[2], NULL, 10) : 1;
	struct coverage coverage = { 0 };
	struct fault failure;
	int omitted = -1;

	for (int point = 0; argc > 3 && point < FLUSH_POINTS; point++)
		if (!strcmp(argv[3], flush_names[point]))
			omitted = point;
	if (!crashes || (argc > 3 && omitted < 0))
		return usage();
	/* Handles come and go, and clearing a huge page for each would take most of the time. */
	prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
	for (; coverage.counts[COVERED_CRASHES] < crashes; seed++)
		if (!simulate(seed, omitted, &coverage, &failure)) {
			printf("seed %" PRIu64 " failed: %s\nreplay: %s 1 %" PRIu64 " %s\n", seed,
			       failure.text, argv[0], seed, argc > 3 ? argv[3] : "");
			return 1;
		}
	print_coverage(&coverage);
	return 0;
}
