/*
 * The changes that are in the log and may not be in their sectors: the latest for each key, in a
 * RAM table. They override whatever the sectors say, so a sweep may stop anywhere.
 *
 * A log can be larger than this handle's memory. It is then `streamed`: lookups read it past their
 * batch, and whoever needs the changes in order gets one range of keys at a time.
 */
#ifndef STORE_PENDING_H
#define STORE_PENDING_H

#include "index/core/base/ram.h"
#include "index/core/base/sort.h"
#include "index/core/store/log.h"

/* pending_lend() gives up to this part of the memory. */
#define PENDING_LENT_SHARE 2U

struct pending {
	struct log *log;
	struct ram ram;
	struct buffer order;
	bool sorted;
	bool streamed;
	bool has_lent;

	/*
	 * When the log is streamed and the table sorted, the table holds the keys from `low` on. If
	 * `bounded` is set, it holds only those below `high`.
	 */
	bool bounded;
	uint8_t low[KEY_BYTES_MAX];
	uint8_t high[KEY_BYTES_MAX];
};

int pending_init(struct pending *pending, struct log *log, uint64_t memory);
void pending_clear(struct pending *pending);
void pending_free(struct pending *pending);

/*
 * Lowers the table's limit, as far as its memory has not been taken. Returns the
 * bytes that this frees, which pending_take_back() gets when they are free again.
 */
uint64_t pending_lend(struct pending *pending);
void pending_take_back(struct pending *pending, uint64_t bytes);

/* The memory that a change takes. */
static inline size_t pending_cost(const struct shape *shape)
{
	return ram_cost(change_bytes(shape)) + sizeof(uint64_t);
}

/* Gives the table up; from now on the log is streamed. */
void pending_stream(struct pending *pending);

/* Changes that the table can still take. */
size_t pending_space_left(const struct pending *pending);

/* Takes note of changes that the log holds. Without the memory for them, starts to stream. */
void pending_note(struct pending *pending, const uint8_t *changes, size_t count);

/* pending_note() as a log_visitor. */
int pending_note_block(void *pending, const struct log_block *block);

/* Fills the table afresh from the whole log, and sums the log up again. */
int pending_reload(struct pending *pending);

/*
 * `records` ascend and have the form of changes. Those whose key has a pending change get its value
 * and kind.
 */
int pending_resolve(struct pending *pending, uint8_t *records, size_t count);

/* Gets a sorter ready to order a table that is not streamed. The caller then sets `sorted`. */
int pending_sort_begin(struct pending *pending, struct sorter *sorter);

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
