/*
 * The intent log: a ring of blocks, from the head that the superblock names to a tail that is
 * found by reading.
 *
 * A writer that gives up its lock puts a seal, an empty commit, at the tail, once everything it
 * wrote is durable. Whoever finds no seal knows that a writer died: it must look past the tail
 * for signs of damage, and flush before it answers. The witness, a copy of the seal in another
 * place, is never taken back: a log that ends before it has been damaged.
 */
#ifndef INDEX_LOG_H
#define INDEX_LOG_H

#include "diskfmt/logblock.h"
#include "index/store.h"

/* Sums over changes, given commit by commit in key order. */
struct tally {
	uint64_t changes;
	uint64_t adds;
	uint64_t removes;
	uint64_t crowd; /* no region gains more digests than this */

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
	uint64_t witnessed; /* the tail that this handle last wrote a witness for */
	uint64_t small_commits;
	uint64_t primed; /* blocks of the area up to which this handle has written ahead */
	bool sealed;
	bool examined;	 /* the ring beyond the tail holds no later commit */
	uint64_t broken; /* blocks that were durable and are now unreadable */
};

typedef int log_visitor(void *context, const struct log_block *block);

/* Starts over at the head that the store's superblock names. */
void log_rewind(struct log *log);

/* Moves the tail over the blocks that have been added since, showing each to `visit`. */
int log_follow(struct log *log, log_visitor *visit, void *context);

/* Looks beyond the tail. If the log went on there, moves the tail and counts `broken` blocks. */
int log_examine(struct log *log);

/* Shows every readable block from head to tail again. */
int log_replay(struct log *log, log_visitor *visit, void *context);

/* Blocks in use, and those that a commit can still have. */
uint64_t log_blocks(const struct log *log);
uint64_t log_room(const struct log *log);

/* Under an image, allocates room for a commit of `blocks`. */
int log_reserve(struct log *log, uint64_t blocks);

/* Commits changes in ascending order. They are durable on return. */
int log_append(struct log *log, const uint8_t *changes, size_t count);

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

/* Makes `draft` describe an empty log. Once that is committed, rewind. */
void log_retire(const struct log *log, struct superblock *draft);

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
