#include "index/core/sweep/submit.h"

#include <errno.h>

#include "index/core/sweep/reserve.h"

/* After a batch was cut short, the next is not looked up much further than it may be taken. */
#define BATCH_AFTER_CUT(taken) (2 * (taken) + 1024)

static int commit(struct scheduler *scheduler, struct pending *pending, const uint8_t *changes,
		  size_t count)
{
	struct log *log = scheduler->log;
	const uint64_t adds = log->tally.adds;
	const int err = recovery_after_write(scheduler->recovery, log_append(log, changes, count));

	/* Whatever the cause, a part may have landed: that must not pass for a refusal. */
	if (err)
		return -EIO;
	pending_note(pending, changes, count);
	if (log->tally.adds > adds)
		schedule_note_adds(scheduler);
	return 0;
}

/* Takes the first `*taken` digests of the batch. */
static int run_batch(struct scheduler *scheduler, struct workspace *workspace, struct batch *batch,
		     size_t *taken)
{
	int err = batch_look_up(workspace, batch);
	size_t changes;

	*taken = batch->count;
	if (!err && batch->action != FHFEC_QUERY)
		err = reserve_for_batch(scheduler, workspace, batch, taken);
	if (err)
		return err;
	changes = batch_answer(batch, *taken);
	return changes ? commit(scheduler, workspace->pending, batch->records, changes) : 0;
}

int submit(struct scheduler *scheduler, struct workspace *workspace, struct batch *rest)
{
	size_t most = batch_limit(workspace, rest);

	while (rest->count) {
		struct batch batch = *rest;
		size_t taken;
		int err;

		batch.count = min_size(rest->count, most);
		err = run_batch(scheduler, workspace, &batch, &taken);
		if (err) {
			batch_leave_unanswered(rest);
			return err;
		}
		rest->damaged += batch.damaged;
		most = min_size(batch_limit(workspace, rest), BATCH_AFTER_CUT(taken));
		batch_skip(rest, batch.shape, taken);
	}
	return 0;
}
