/*
 * The changes that are in the log and may not be in their sectors: the latest for each key. They
 * override whatever the sectors say, so a sweep may stop anywhere.
 *
 * They are packed, so that as many as possible wait for one sweep. Short commits gather in a small
 * RAM table until they are worth a merge. A handle that must never pause for a merge, or that
 * answers from RAM, keeps them all in that table instead.
 *
 * A log can be larger than this handle's memory. It is then `streamed`: lookups read it past their
 * batch, and whoever needs the changes in order gets one range of keys at a time.
 */
#ifndef STORE_PENDING_H
#define STORE_PENDING_H

#include "index/core/base/packed.h"
#include "index/core/base/ram.h"
#include "index/core/base/sort.h"
#include "index/core/store/log.h"

/* pending_lend() gives up to this part of the memory. */
#define PENDING_LENT_SHARE 2U

struct pending {
	struct log *log;
	uint64_t memory;
	bool may_pack;
	struct packed packed;
	struct ram ram;	     /* It overrides the packed changes. */
	struct buffer order; /* of that */
	bool sorted;	     /* The changes are all packed, or else all in `order`. */
	bool streamed;
	uint64_t lent;	/* of the memory */
	uint64_t claim; /* on the cache's */

	/*
	 * When the log is streamed and the table sorted, the table holds the keys from `low` on. If
	 * `bounded` is set, it holds only those below `high`.
	 */
	bool bounded;
	uint8_t low[KEY_BYTES_MAX];
	uint8_t high[KEY_BYTES_MAX];
};

int pending_init(struct pending *pending, struct log *log, uint64_t memory, bool may_pack);
void pending_clear(struct pending *pending);
void pending_free(struct pending *pending);

/* The memory that earlier changes took, and that pending_trim() gives back. */
uint64_t pending_idle_bytes(const struct pending *pending);
void pending_trim(struct pending *pending);

/* Gives up memory that has not been taken. Returns its bytes, which pending_take_back() gets later.
 */
uint64_t pending_lend(struct pending *pending);
void pending_take_back(struct pending *pending, uint64_t bytes);

/* The changes that fit in so much memory, if they may be packed. */
size_t pending_packed_limit(const struct shape *shape, uint64_t memory);

/* The changes that fit in memory, and those that are there. A key may be counted twice. */
size_t pending_limit(const struct pending *pending);

static inline size_t pending_count(const struct pending *pending)
{
	return pending->packed.count + pending->ram.count;
}

/* Gives the changes up; from now on the log is streamed. */
void pending_stream(struct pending *pending);

/* Changes that memory can still take. */
size_t pending_space_left(const struct pending *pending);

/* Takes note of changes that the log holds. Without the memory for them, starts to stream. */
void pending_note(struct pending *pending, const uint8_t *changes, size_t count);

/* pending_note() as a log_visitor. */
int pending_note_block(void *pending, const struct log_block *block);

/* Starts afresh from the whole log, and sums the log up again. */
int pending_reload(struct pending *pending);

/*
 * `records` have the form of changes, and ascend if the log is streamed. Those whose key has a
 * pending change get its value and kind.
 */
int pending_resolve(struct pending *pending, uint8_t *records, size_t count);

/*
 * Sorts the changes of a log that is not streamed, or else gets a sorter ready for that. The caller
 * runs that unless `sorted` is set, and then sets it.
 */
int pending_sort_begin(struct pending *pending, struct sorter *sorter);

/*
 * Makes `excerpt` a table of at most `count` changes: the first from the key `from` on, of `older`
 * and of `newer`, which overrides it. Neither is streamed or packed. Returns 1 if changes were left
 * out, which are those from `excerpt->high` on; or 0, or an error. pending_free() follows.
 */
int pending_excerpt(struct pending *excerpt, const struct pending *older,
		    const struct pending *newer, const uint8_t *from, size_t count);

/* The pending changes in key order. */
struct changes {
	struct pending *pending;
	size_t at;
	size_t end;
	bool one_range; /* stop at the end of a streamed log's present range */
};

/* Starts at the first change whose key is `from` or greater. */
int changes_seek(struct changes *changes, struct pending *pending, const uint8_t *from);

/* Moves on to a streamed log's next range. 1 if there was one, 0 if not, or an error. */
int changes_next_range(struct changes *changes);

static inline const uint8_t *changes_at(const struct changes *changes, size_t at)
{
	const uint64_t *order = changes->pending->order.data;

	if (changes->pending->packed.count)
		return packed_at(&changes->pending->packed, at);
	/* Records lie in the order of their arrival, so each would be a cache miss. */
	if (at + 16 < changes->end) {
		const struct ram *ram = &changes->pending->ram;
		const uint8_t *ahead = ram_record(ram, order_index(order[at + 16]));

		prefetch(ahead);
		prefetch(ahead + ram->record_bytes - 1);
	}
	return ram_record(&changes->pending->ram, order_index(order[at]));
}

#endif
