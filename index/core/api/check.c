/* fhfec_check(): verifies the index, and repairs it if asked. */
#include <errno.h>
#include <inttypes.h>

#include "index/core/api/call.h"
#include "index/core/base/abi.h"

/* A bitmap up to this size counts among the I/O buffers. */
#define BITMAP_ALLOWANCE (4 * MIB)

/* A verification has read everything, so its result replaces all that was known. */
static void note_damage(struct store *store, const struct verification *verification)
{
	const uint64_t sector = verification->problems ? store->damage.sector : 0;

	store->damage =
		(struct damage){ .regions = verification->damaged_regions, .sector = sector };
	for (size_t i = 0; i < verification->damaged.count; i++)
		ranges_add(&store->damage.ranges, range_list_at(&verification->damaged, i));
}

/* A verification borrows the memory of the batches. The advice leaves a fifth to the caller. */
static int lend_memory(struct fhfec *index)
{
	const uint64_t bytes = verify_memory_needed(&index->store.super);

	workspace_trim(&index->workspace);
	cache_yield(&index->store.cache, &index->workspace.claim, index->workspace.memory);
	if (bytes <= index->workspace.memory + BITMAP_ALLOWANCE)
		return 0;
	return fail(&index->store.fault, -E2BIG,
		    "checking this many overflow sectors takes --memory %" PRIu64 "M",
		    div_up(bytes * (index->options.flags & FHFEC_RESIDENT ? 20 : 5), MIB));
}

static int verify_all(struct fhfec *index, struct verification *verification)
{
	int err = recovery_reload(&index->recovery);

	if (err)
		return err;
	verify_records(verification);
	if (verification->for_repair && repair_has_untold_report(&index->repairer))
		verification_problem(verification,
				     "a repair was interrupted before it could say what was lost");
	err = lend_memory(index);
	if (!err)
		err = verify_sectors(verification);
	if (err)
		return err;
	verify_counts(verification);
	note_damage(&index->store, verification);
	return 0;
}

static void report_state(struct fhfec_check *check, const struct verification *verification)
{
	check->problems_left = verification->problems;
	check->digests = verification->digests;
	check->sectors = verification->sectors;
}

static int check_and_repair(struct fhfec *index, struct fhfec_check *check)
{
	struct verification found = { &index->store, &index->walker, &index->recovery,
				      .for_repair = check->flags & FHFEC_CHECK_REPAIR };
	struct verification left = { &index->store, &index->walker, &index->recovery };
	int err = verify_all(index, &found);

	report_state(check, &found);
	check->problems = found.problems;
	check->damaged_regions = found.damaged_regions;
	check->missing_digests = err ? 0 : excess(log_digests(&index->log), found.digests);
	check->unreadable_blocks = verification_unread_blocks(&found);
	check->damaged_log_blocks = index->log.broken;
	check->lost_digests = 0;
	if (!err && found.problems && found.for_repair) {
		err = repair(&index->repairer, &found, check->flags & FHFEC_CHECK_FORCE, &left,
			     &check->lost_digests);
		if (!err)
			report_state(check, &left);
	}
	verification_free(&found);
	verification_free(&left);
	return err;
}

int fhfec_check(struct fhfec *index, struct fhfec_check *check)
{
	struct fhfec_check request;
	struct fault why;
	int err = abi_read(&abi_check, &request, check, &why);

	if (err)
		return call_refuse(index, err, &why);
	err = call_begin(index, request.flags & FHFEC_CHECK_REPAIR ? LOCK_EXCLUSIVE : LOCK_SHARED);
	if (err)
		return err;
	err = call_end(index, check_and_repair(index, &request));
	abi_write(&abi_check, check, &request);
	return err;
}
