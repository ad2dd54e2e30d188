#include "index/core/sweep/checkpoint.h"

#include "diskfmt/layout.h"
#include "index/core/store/carry.h"
#include "index/core/store/space.h"
#include "index/core/sweep/warnings.h"
#include "index/core/table/overflow.h"

int checkpoint_trim(struct walker *walker)
{
	const uint64_t adds = log_slots_needed(walker->log, &walker->log->tally);
	const int err = overflow_close_gap(walker->readahead);

	return err ? err : space_trim(walker->store, space_worst_case(&walker->store->super, adds));
}

int checkpoint_all(struct walker *walker, struct superblock *draft, uint64_t digests)
{
	struct store *store = walker->store;
	int err;

	draft->digests = digests;
	log_retire(draft);
	layout_expand(draft, store_limit(store));
	err = store_settle(store, draft);
	log_rewind(walker->log);
	pending_clear(walker->pending);
	return err ? err : checkpoint_trim(walker);
}

static int checkpoint_carrying(struct walker *walker, struct superblock *draft, uint64_t end,
			       const struct range_list *held)
{
	int err = carry_forward(walker->log, draft, end, held);

	if (!err)
		err = store_settle(walker->store, draft);
	if (!err)
		err = pending_reload(walker->pending);
	if (err)
		return err;
	warn_of_carried_changes(walker->store);
	return checkpoint_trim(walker);
}

int checkpoint_to(struct walker *walker, struct superblock *draft, const struct log_mark *mark,
		  const struct range_list *held)
{
	struct log *log = walker->log;
	uint64_t head;

	if (held->count)
		return checkpoint_carrying(walker, draft, mark->tail, held);
	if (mark->tail == log->tail)
		return checkpoint_all(walker, draft, log_digests(log));
	log_retire_to(log, mark, draft);
	head = draft->log_head;
	/* A ring that has not wrapped can get longer, and its blocks stay where they are. */
	if (head + log->tail - mark->tail < draft->log.blocks)
		layout_expand(draft, store_limit(walker->store));
	draft->log_head = head;
	log_cut(log, mark);
	return store_settle(walker->store, draft);
}
