/*
 * Looks a sorted batch up in the sectors. The keys of one region form a group, and each round reads
 * the next sector of every group that is not finished, in the order of the device.
 *
 * A group with a miss reads its whole chain. A later sector may carry the mark of lost digests,
 * and "new" should not rest on an order that lookups do not verify.
 */
#ifndef LOOKUP_LOOKUP_H
#define LOOKUP_LOOKUP_H

#include "diskfmt/logblock.h"
#include "index/core/store/readahead.h"

/* Round entries hold a group's index in this many bits. */
#define LOOKUP_BITS 24U
#define LOOKUP_MAX ((size_t)1 << LOOKUP_BITS)

/* A record has the form of a change. Its last byte says what is known of its key. */
enum record_state {
	RECORD_OPEN = 0,
	RECORD_PRESENT = CHANGE_ADD,
	RECORD_ABSENT = CHANGE_REMOVE,
	RECORD_REPLACED = CHANGE_REPLACE, /* present too */
	RECORD_DAMAGED,
};

/* A region and the records in it. With a miss among them, the counts are of the whole chain. */
struct group {
	uint32_t first;
	uint32_t end;
	uint32_t at; /* the first record beyond the sectors read so far */
	uint32_t digests;
	uint16_t sectors;
	bool missed;
	bool gap;
};

/* What lookups work on, and the memory that they keep from one batch to the next. */
struct searcher {
	struct store *store;
	struct readahead *readahead;
	struct buffer groups;
	struct buffer queue;
	uint64_t sectors_searched;
};

/*
 * Settles every open record, filling in its value if it is present. Leaves `*groups` groups, in key
 * order, in searcher->groups. Damage is noted in the store.
 */
int lookup_records(struct searcher *searcher, uint8_t *records, size_t count, size_t *groups);

#endif
