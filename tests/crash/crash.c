/*
 * crash CRASHES [FIRST_SEED [OMITTED_FLUSH]]
 *
 * Runs simulations with consecutive seeds until they have crashed that often. A failure prints the
 * command that replays it.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "diskfmt/device.h"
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

static void print_coverage(const struct coverage *coverage)
{
	printf("crashes %" PRIu64 "\nin_recovery %" PRIu64 "\nin_repair %" PRIu64
	       "\nwith_journal %" PRIu64 "\ngrowing %" PRIu64 "\nshrinking %" PRIu64
	       "\nstreamed_log %" PRIu64 "\nfailed_calls %" PRIu64 "\nrefusals %" PRIu64 "\n",
	       coverage->crashes, coverage->in_recovery, coverage->in_repair,
	       coverage->with_journal, coverage->growing, coverage->shrinking,
	       coverage->streamed_log, coverage->failed_calls, coverage->refusals);
	printf("in_chore %" PRIu64 "\nlog_in_midring %" PRIu64 "\n", coverage->in_chore,
	       coverage->log_in_midring);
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
	for (; coverage.crashes < crashes; seed++)
		if (!simulate(seed, omitted, &coverage, &failure)) {
			printf("seed %" PRIu64 " failed: %s\nreplay: %s 1 %" PRIu64 " %s\n", seed,
			       failure.text, argv[0], seed, argc > 3 ? argv[3] : "");
			return 1;
		}
	print_coverage(&coverage);
	return 0;
}
