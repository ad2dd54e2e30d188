/* stats */
#include <inttypes.h>

#include "shell/describe.h"
#include "shell/session.h"
#include "shell/units.h"

static void print(const char *path, const struct fhfec_stats *stats)
{
	describe_geometry(path, stats);
	describe_row("Digests", "%s", say_count(stats->digests).text);
	describe_row("Pending", "%s changes in the log", say_count(stats->pending_changes).text);
	describe_row("Chains", "%s overflow sectors, %s free; the longest has %s",
		     say_count(stats->overflow_sectors).text, say_count(stats->free_sectors).text,
		     say_count(stats->longest_chain).text);
	describe_space(stats);
	describe_row("I/O", "%s", stats->io);
	if (stats->next_region_bits != stats->region_bits)
		describe_row("Resizing", "to r = %" PRIu32 "; the next change finishes it",
			     stats->next_region_bits);
	if (stats->lost_ranges)
		describe_row("Lost", "%s digests in %s ranges, to damage that was repaired",
			     say_count(stats->lost_digests).text,
			     say_count(stats->lost_ranges).text);
}

int run_stats(struct call *call)
{
	struct fhfec *index = session_open(call, session_options(call, FHFEC_READ_ONLY));
	struct fhfec_stats stats = { .size = sizeof(stats) };
	int status = STATUS_DONE;

	if (!index)
		return STATUS_TROUBLE;
	if (fhfec_stats(index, &stats))
		status = session_failed(call, index);
	else if (given(&call->arguments, OPT_JSON))
		status = json_print(describe_json(&stats));
	else
		print(call->path, &stats);
	return session_close(call, index, status);
}
