#include "index/core/check/online_log.h"

#include <inttypes.h>

#include "index/core/check/verify.h"

/* How far the log has been followed. */
struct trail {
	uint64_t tail;
	uint64_t link;
	bool has_ended;
	bool is_sealed;
	bool is_unread; /* It ends at a block that cannot be read, or may go on in one. */
};

struct audit {
	struct store *store;
	struct log *log;

	uint64_t searched; /* sequence numbers below this one */
	uint64_t search_end;
	uint64_t reach;	 /* Those below this one were durable. */
	bool has_unread; /* blocks, which may belong to the last commit */

	struct trail trail;
};

static uint64_t ring_end(const struct audit *audit)
{
	return audit->store->super.log_sequence + audit->store->super.log.blocks;
}

static int hear(void *context, uint64_t sequence, enum log_state state,
		const struct log_block *block)
{
	struct audit *audit = context;

	(void)sequence;
	audit->has_unread |= state == BLOCK_UNREAD;
	if (state == BLOCK_INTACT)
		audit->reach = max_u64(audit->reach, block->commit);
	return 0;
}

/* The ring is searched once, as it was at first; what has been swept since is left out. */
static int search_stretch(void *context, uint64_t blocks)
{
	struct audit *audit = context;
	const uint64_t first = max_u64(audit->searched, audit->store->super.log_sequence);

	if (!audit->search_end) {
		struct log_extent witness = { 0 };
		const int err = log_read_witness(audit->log, &witness);

		if (err)
			return err;
		audit->reach = witness.end;
		audit->search_end = ring_end(audit);
	}
	audit->search_end = min_u64(audit->search_end, ring_end(audit));
	audit->searched = min_u64(first + blocks, audit->search_end);
	return log_scan(audit->log, first, audit->searched, hear, audit);
}

static int follow(void *context, uint64_t sequence, enum log_state state,
		  const struct log_block *block)
{
	struct audit *audit = context;
	struct trail *trail = &audit->trail;
	const bool is_linked = state == BLOCK_INTACT && block->link == trail->link;

	trail->is_unread = state == BLOCK_UNREAD;
	trail->is_sealed = is_linked && !block->count;
	trail->has_ended = !is_linked || trail->is_sealed || sequence + 1 == ring_end(audit);
	if (trail->has_ended)
		return LOG_STOP;
	trail->tail++;
	trail->link = block->checksum;
	return 0;
}

static int note_unread(void *context, uint64_t sequence, enum log_state state,
		       const struct log_block *block)
{
	(void)sequence;
	(void)block;
	((struct log_extent *)context)->unread += state == BLOCK_UNREAD;
	return 0;
}

/* Without a seal, the next process must read the witness and the block behind the tail. */
static int look_past_tail(struct audit *audit)
{
	struct trail *trail = &audit->trail;
	struct log_extent extent = { 0 };
	int err = log_read_witness(audit->log, &extent);

	if (!err)
		err = log_scan(audit->log, trail->tail + 1,
			       min_u64(trail->tail + 2, ring_end(audit)), note_unread, &extent);
	trail->is_unread = extent.unread;
	return err;
}

static bool has_suspect_copies(const struct audit *audit)
{
	return audit->store->copies.broken & ~audit->store->copies.unread;
}

static bool is_being_repaired(const struct superblock *super)
{
	return super->options & OPTION_MENDING || super->repair.flags & REPAIR_UNFINISHED;
}

/* Whether a broken copy is damage depends on how the log ends. */
static bool is_over(const struct audit *audit)
{
	return audit->trail.has_ended || (audit->trail.tail > audit->reach && !audit->has_unread &&
					  !has_suspect_copies(audit));
}

static int judge(struct audit *audit)
{
	const struct trail *trail = &audit->trail;
	const struct store *store = audit->store;

	if (trail->has_ended && !trail->is_sealed && !trail->is_unread) {
		const int err = look_past_tail(audit);

		if (err || trail->is_unread)
			return err ? err : SIGHT_AMBIGUOUS;
	}
	if (has_suspect_copies(audit) || is_being_repaired(&store->super))
		return SIGHT_AMBIGUOUS;
	return trail->is_unread || trail->tail < audit->reach || store_journal_is_damaged(store) ?
		       SIGHT_FLAW :
		       SIGHT_SOUND;
}

/* Blocks that link up are sound whatever else the glance saw, so a retry goes on behind them. */
static int follow_stretch(void *context, uint64_t blocks)
{
	struct audit *audit = context;
	const struct superblock *super = &audit->store->super;
	struct trail *trail = &audit->trail;
	int err;

	*trail = trail->tail > super->log_sequence ?
			 (struct trail){ trail->tail, trail->link } :
			 (struct trail){ super->log_sequence, super->log_link };
	err = log_scan(audit->log, trail->tail, min_u64(trail->tail + blocks, ring_end(audit)),
		       follow, audit);
	if (err)
		return err;
	return is_over(audit) ? judge(audit) : SIGHT_SOUND;
}

static void report(struct verification *verification, const struct audit *audit)
{
	const struct trail *trail = &audit->trail;
	const uint64_t head = audit->store->super.log_sequence;

	verify_copies(verification, trail->is_sealed && !audit->store->overlaid);
	if (trail->is_unread)
		verification_problem(verification, "the log is damaged or out of reach: a block "
						   "that may hold changes is unreadable");
	else if (trail->tail < audit->reach)
		verification_problem(verification,
				     "the log breaks off after %" PRIu64 " of its %" PRIu64
				     " or more blocks",
				     trail->tail - head, audit->reach - head);
	verify_journal(verification);
}

static uint64_t share_of(uint64_t left, uint64_t whole)
{
	return whole ? UINT32_MAX * excess(whole, left) / whole : 0;
}

int online_verify_records(struct verification *verification, struct glancer *glancer)
{
	struct audit audit = { verification->store, verification->walker->log };
	const struct superblock *super = &audit.store->super;
	int result;

	glancer->task = "searching the log";
	do {
		result = glance(glancer, search_stretch, &audit);
		if (result < 0)
			return result;
		glancer->done = share_of(audit.search_end - audit.searched, super->log.blocks);
	} while (audit.searched < audit.search_end);
	glancer->task = "checking the log";
	glancer->done = 0;
	do {
		result = glance(glancer, follow_stretch, &audit);
		if (result < 0)
			return result;
		glancer->done = share_of(excess(audit.reach, audit.trail.tail),
					 excess(audit.reach, super->log_sequence));
	} while (!is_over(&audit));
	report(verification, &audit);
	return 0;
}
