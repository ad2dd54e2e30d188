/* fhfec_check(): survey, and repair if asked. */
#include "index/core/base/abi.h"
#include "index/core/check/repair.h"
#include "index/core/store/recovery.h"

/* a verification has read everything, so its findings replace all that was known. */
static void note_damage(struct store *store, const struct verification *verification)
{
	const uint64_t sector = verification->problems ? store->damage.sector : 0;

	store->damage =
		(struct damage){ .regions = verification->damaged_regions, .sector = sector };
	for (size_t i = 0; i < verification->damaged.count; i++)
		ranges_add(&store->damage.ranges, range_list_at(&verification->damaged, i));
}

static int verify_all(struct verification *verification)
{
	int err = recovery_reload(verification->index);

	if (err)
		return err;
	verify_records(verification);
	if (verification->for_repair && repair_has_untold_report(verification->index))
		verification_problem(verification,
				     "a repair was interrupted before it could say what was lost");
	err = verify_sectors(verification);
	if (err)
		return err;
	verify_counts(verification);
	note_damage(&verification->index->store, verification);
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
	struct verification found = { .index = index,
				      .for_repair = check->flags & FHFEC_CHECK_REPAIR };
	struct verification left = { .index = index };
	int err = verify_all(&found);

	report_state(check, &found);
	check->problems = found.problems;
	check->damaged_regions = found.damaged_regions;
	check->missing_digests = err ? 0 : excess(log_digests(&index->log), found.digests);
	check->unreadable_blocks = verification_unread_blocks(&found);
	check->damaged_log_blocks = index->log.broken;
	check->lost_digests = 0;
	if (!err && found.problems && found.for_repair) {
		err = repair(&found, check->flags & FHFEC_CHECK_FORCE, &left, &check->lost_digests);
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
