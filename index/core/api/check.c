/* fhfec_check(): survey, and repair if asked. */
#include "index/core/base/abi.h"
#include "index/core/check/repair.h"
#include "index/core/store/recovery.h"

/* A survey has read everything, so its findings replace all that was known. */
static void note_damage(struct store *store, const struct survey *survey)
{
	const uint64_t sector = survey->problems ? store->damage.sector : 0;

	store->damage = (struct damage){ .regions = survey->damaged_regions, .sector = sector };
	for (size_t i = 0; i < survey->damaged.count; i++)
		ranges_add(&store->damage.ranges, range_list_at(&survey->damaged, i));
}

static int survey_all(struct survey *survey)
{
	int err = recovery_reload(survey->index);

	if (err)
		return err;
	survey_records(survey);
	if (survey->for_repair && repair_has_untold_report(survey->index))
		survey_problem(survey,
			       "a repair was interrupted before it could say what was lost");
	err = survey_sectors(survey);
	if (err)
		return err;
	survey_counts(survey);
	note_damage(&survey->index->store, survey);
	return 0;
}

static void report_state(struct fhfec_check *check, const struct survey *survey)
{
	check->problems_left = survey->problems;
	check->digests = survey->digests;
	check->sectors = survey->sectors;
}

static int check_and_repair(struct fhfec *index, struct fhfec_check *check)
{
	struct survey found = { .index = index, .for_repair = check->flags & FHFEC_CHECK_REPAIR };
	struct survey left = { .index = index };
	int err = survey_all(&found);

	report_state(check, &found);
	check->problems = found.problems;
	check->damaged_regions = found.damaged_regions;
	check->missing_digests = err ? 0 : excess(log_digests(&index->log), found.digests);
	check->unreadable_blocks = survey_unread_blocks(&found);
	check->damaged_log_blocks = index->log.broken;
	check->lost_digests = 0;
	if (!err && found.problems && found.for_repair) {
		err = repair(&found, check->flags & FHFEC_CHECK_FORCE, &left, &check->lost_digests);
		if (!err)
			report_state(check, &left);
	}
	survey_free(&found);
	survey_free(&left);
	return err;
}

int fhfec_check(struct fhfec *index, struct fhfec_check *check)
{
	struct fhfec_check request;
	struct fault why;
	int err = growable_read(&growable_check, &request, check, &why);

	if (err)
		return turn_refuse(index, err, &why);
	err = turn_begin(index, request.flags & FHFEC_CHECK_REPAIR ? LOCK_EXCLUSIVE : LOCK_SHARED);
	if (err)
		return err;
	err = turn_end(index, check_and_repair(index, &request));
	growable_write(&growable_check, check, &request);
	return err;
}
