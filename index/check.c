/* fhfec_check(): survey, repair if asked, and survey again to see that it worked. */
#include "index/growable.h"
#include "index/repair.h"

static int check_and_repair(struct fhfec *index, struct fhfec_check *check, struct survey *survey)
{
	int err = handle_reload(index);

	if (!err)
		err = survey_run(survey, index, false);
	check->problems = survey->problems;
	check->damaged_regions = survey->damaged_regions;
	check->lost_digests = 0;
	if (!err && survey->problems && check->flags & FHFEC_CHECK_REPAIR) {
		err = repair(index, survey, &check->lost_digests);
		if (!err)
			err = handle_reload(index);
		if (!err)
			err = survey_run(survey, index, false);
	}
	check->problems_left = survey->problems;
	check->digests = survey->digests;
	check->sectors = survey->sectors;
	return err;
}

int fhfec_check(struct fhfec *index, struct fhfec_check *check)
{
	struct fhfec_check request;
	struct survey survey = { 0 };
	int err = growable_read(&growable_check, &request, check, &index->store.fault);

	if (!err)
		err = turn_begin(index,
				 request.flags & FHFEC_CHECK_REPAIR ? LOCK_EXCLUSIVE : LOCK_SHARED);
	if (err)
		return err;
	err = turn_end(index, check_and_repair(index, &request, &survey));
	survey_free(&survey);
	growable_write(&growable_check, check, &request);
	return err;
}
