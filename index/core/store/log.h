/*
 * The intent log: a ring of blocks, from the head that the superblock names to a tail that is
 * found by reading.
 *
 * A writer that gives up its lock puts a seal, an empty commit, at the tail, once everything it
 * wrote is durable. Whoever finds no seal knows that a writer died: it must look past the tail
 * for signs of damage, and flush before it answers. The witness, a copy of the seal in another
 * place, is never taken back: a log that ends before it has been damaged.
 *
 * A block that cannot be read is never taken for the tail: the log may go on behind it.
 */
#ifndef STORE_LOG_H
#define STORE_LOG_H

#include "diskfmt/logblock.h"
#include "index/core/store/store.h"

/* Sums over changes, given commit by commit in key order. */
struct tally {
	uint64_t changes;
	uint64_t adds;
	uint64_t removes;
	uint64_t crowd;	  /* no region gains more digests than this */
	uint64_t touched; /* a bit for each 64th of all keys that has a change */

	uint64_t crowd_before; /* this commit */
	uint64_t region;
	uint64_t in_region;
};

static inline void tally_commit(struct tally *tally)
{
	tally->crowd_before = tally->crowd;
	tally->in_region = 0;
}

static inline void tally_change(struct tally *tally, const struct table *table, const uint8_t *key,
				uint8_t kind)
{
	tally->changes++;
	tally->touched |= (uint64_t)1 << (*key >> 2);
	tally->removes += kind == CHANGE_REMOVE;
	if (kind == CHANGE_ADD) {
		const uint64_t region = table_region_of(table, key);

		tally->adds++;
		tally->in_region = region == tally->region ? tally->in_region + 1 : 1;
		tally->region = region;
		tally->crowd = max_u64(tally->crowd, tally->crowd_before + tally->in_region);
	}
}

struct log {
	struct store *store;
	struct buffer buffer;
	uint64_t tail; /* the sequence number of the next block */
	uint64_t link;
	struct tally tally;
	uint64_t witnessed; /* blocks before this one are durable, and a witness says so */

	/* The first block of the last commit. */
	uint64_t last_commit;
	uint64_t last_commit_checksum;

	uint64_t removes_seen; /* by this handle, in this log and in earlier ones */
	uint64_t small_commits;
	uint64_t primed; /* blocks of the area up to which this handle has written ahead */
	bool spread;	 /* this handle has allocated more of the area than is kept at rest */
	bool sealed;
	bool tail_unread;
	bool continued_in_journal;
	bool examined; /* the ring beyond the tail has been searched for later commits */

	uint64_t broken;  /* blocks that hold changes, or may, and cannot be used */
	uint64_t unread;  /* those among them that could not be read */
	uint64_t missing; /* those among them that a replay passes over */
};

#define LOG_STOP 1

/* Returns 0, LOG_STOP or an error. */
typedef int log_visitor(void *context, const struct log_block *block);

/* Starts over at the head that the store's superblock names. */
void log_rewind(struct log *log);

/* Moves the tail over the blocks that have been added since, showing each to `visit`. */
int log_follow(struct log *log, log_visitor *visit, void *context);

/*
 * Looks beyond the tail. If the log went on there, moves the tail and counts `broken` blocks. Only
 * a `thorough` search covers the whole ring when many of its blocks cannot be read.
 */
int log_examine(struct log *log, bool thorough);

/* What lies in the place of a block. */
enum log_state { BLOCK_OTHER, BLOCK_INTACT, BLOCK_UNREAD };

/* `block` is valid only if it is intact. Returns 0, LOG_STOP or an error. */
typedef int log_scanner(void *context, uint64_t sequence, enum log_state state,
			const struct log_block *block);

/* Shows the places of sequence numbers [first, end), which lie in the ring, wherever the tail is.
 */
int log_scan(struct log *log, uint64_t first, uint64_t end, log_scanner *visit, void *context);

/* How far the log is known to have gone, and how many unread blocks may take it further. */
struct log_extent {
	uint64_t end;
	uint64_t unread;
};

/* Adds what the witness says. */
int log_read_witness(struct log *log, struct log_extent *extent);

/* Returns 1 if the last commit is still there, 0 if a failed flush has dropped it, or an error. */
int log_has_last_commit(struct log *log);

/* The same, but it reads the commit even if that is known to be durable. */
int log_shows_last_commit(struct log *log);

/* Shows every readable block up to the tail again: from the head, or from `first`. */
int log_replay(struct log *log, log_visitor *visit, void *context);
int log_replay_from(struct log *log, uint64_t first, log_visitor *visit, void *context);

/* Replays the log and sums it up afresh. */
int log_recount(struct log *log, log_visitor *visit, void *context);

/* Blocks in use, and those that a commit can still have. */
uint64_t log_blocks(const struct log *log);
uint64_t log_space_left(const struct log *log);

/* Under an image, allocates room for a commit of `blocks`. */
int log_reserve(struct log *log, uint64_t blocks);

/*
 * Commits changes in ascending order. They are durable on return. After a failure the commit is
 * taken back if the device allows it, since reads might show what the medium never got.
 */
int log_append(struct log *log, const uint8_t *changes, size_t count);

/*
 * Puts such a commit into the store's journal run, at the tail of the log that `draft` describes.
 * It takes effect together with `draft`.
 */
void log_stage(struct log *log, const struct superblock *draft, const uint8_t *changes,
	       size_t count);

/*
 * Writes the last commit again unless it is known to be durable. That goes through the journal,
 * since it may have been acknowledged, and a write in place could tear it.
 */
int log_secure(struct log *log);

/* Sets `continued_in_journal` if the idle half of the journal has the block that the tail lacks. */
int log_look_in_journal(struct log *log);

/* Brings the witness up to date. */
int log_witness(struct log *log);
int log_seal(struct log *log);

/* Precedes every write of a superblock. */
int log_unseal(struct log *log);

/*
 * Destroys what a torn write left at the tail. A second torn write could otherwise supply the very
 * bytes that are missing, and a change would appear after the index had answered without it.
 */
int log_erase_tail(struct log *log);

/* The number of digests in the index, the log's changes included. */
uint64_t log_digests(const struct log *log);

/* Of the changes in a tally of this log, the most that can take a new slot. */
uint64_t log_slots_needed(const struct log *log, const struct tally *tally);

/* The changes that no sweep has tried yet, and about how many blocks they take. */
uint64_t log_fresh_changes(const struct log *log);
uint64_t log_fresh_blocks(const struct log *log);

/* Makes `draft` describe an empty log. Once that is committed, rewind. */
void log_retire(struct superblock *draft);

/* A tail between two commits, and the sums up to it. */
struct log_mark {
	uint64_t tail;
	uint64_t link;
	struct tally tally;
};

static inline struct log_mark log_mark(const struct log *log)
{
	return (struct log_mark){ log->tail, log->link, log->tally };
}

/* Makes `draft` describe the log from the mark on. Once that is committed, log_cut() follows. */
void log_retire_to(const struct log *log, const struct log_mark *mark, struct superblock *draft);
void log_cut(struct log *log, const struct log_mark *mark);

#endif
