#include "index/repair.h"

#include <errno.h>
#include <stdlib.h>
#include <time.h>

#include "index/rebuild.h"
#include "index/step.h"
#include "index/sweep.h"
#include "index/upkeep.h"

static const struct range everything = { 0, UINT64_MAX };

/* Frees every sector that is in no chain; from the top, so that the list ascends. */
static int rebuild_free_list(struct fhfec *index, const struct survey *survey)
{
	struct step *step = malloc(sizeof(*step));
	int err;

	if (!step)
		return -ENOMEM;
	err = step_begin(step, &index->store);
	step->table->free_first = 0;
	step->table->free_count = 0;
	for (uint64_t number = step->table->overflow_count; number && !err; number--) {
		if (!survey_reached(survey, number))
			err = step_free(step, number);
		if (!err && !step_room(step))
			err = step_commit(step);
	}
	if (!err)
		err = step_commit(step);
	step_end(step);
	free(step);
	return err;
}

/*
 * An intact sector behind the end of an intact chain has either been cut off or should have been
 * freed. It is taken back only if the count misses its digests: they may have been removed.
 */
static int consider_adopting(struct fhfec *index, struct survey *survey)
{
	const uint64_t counted = log_digests(&index->log);
	bool *adopt = &index->merge.chain.adopt;
	int err;

	if (!survey->leaked || survey->digests >= counted)
		return 0;
	*adopt = true;
	err = survey_run(survey, index, true);
	if (err || survey->digests <= counted)
		return err;
	*adopt = false;
	return survey_run(survey, index, true);
}

static void record_losses(struct fhfec *index, struct losses *all, const struct losses *found)
{
	for (size_t i = 0; i < found->count; i++) {
		struct fault name;

		losses_add(all, found->ranges[i]);
		all->time = (uint64_t)time(NULL);
		survey_name_range(&index->store.super, found->ranges[i], &name);
		store_tell(&index->store, FHFEC_EVENT_LOST, "%s", name.text);
	}
	all->digests += found->digests;
}

static int mend(struct fhfec *index, const struct survey *survey, uint64_t *lost_digests)
{
	struct superblock draft;
	struct losses found = { 0 };
	int err = 0;

	if (survey->leaked || survey->free_list_broken)
		err = rebuild_free_list(index, survey);
	if (!err)
		err = sweep_mending(index, &draft, &found);
	if (err)
		return err;
	*lost_digests = excess(log_digests(&index->log), survey->digests);
	if (index->log.broken || (*lost_digests && (index->store.journal_damaged || !found.count)))
		losses_add(&found, everything);
	if (index->log.broken)
		store_tell(
			&index->store, FHFEC_EVENT_WARNING,
			"part of the log is lost: digests that it added now read as new, and any "
			"that it removed read as known again");
	draft.options &= ~(uint32_t)OPTION_MENDING;
	found.digests = *lost_digests;
	record_losses(index, &draft.lost, &found);
	return upkeep_checkpoint(index, &draft, survey->digests);
}

static int run(struct fhfec *index, struct survey *survey, uint64_t *lost_digests)
{
	int err = handle_recover(index);

	if (!err && superblock_resizing(&index->store.super)) {
		err = rebuild_finish(index, false);
		if (!err)
			err = survey_run(survey, index, true);
	}
	if (!err)
		err = consider_adopting(index, survey);
	return err ? err : mend(index, survey, lost_digests);
}

int repair(struct fhfec *index, struct survey *survey, uint64_t *lost_digests)
{
	const int err = run(index, survey, lost_digests);

	index->merge.chain.adopt = false;
	return handle_wrote(index, err);
}
