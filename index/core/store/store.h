/*
 * The device as an index: its superblock, and its blocks as that superblock means them. If a dead
 * writer left a journal run, reads see the run as though it were in place.
 *
 * A block that cannot be read has no contents: its flag in `unread` is set, or its pointer is NULL.
 */
#ifndef STORE_STORE_H
#define STORE_STORE_H

#include "diskfmt/copies.h"
#include "diskfmt/journal.h"
#include "index/core/base/speed.h"
#include "index/core/base/tuning.h"
#include "index/core/cache/cache.h"
#include "index/fhfec.h"

#define STORE_WINDOWS 16U
#define WINDOW_BLOCKS ((size_t)32)

/* Cached blocks. A window that is read onwards doubles, so chains stream and strays cost little. */
struct window {
	uint64_t first;
	size_t count;
	uint64_t used;
	bool unread[WINDOW_BLOCKS];
};

struct store {
	struct device *device;
	enum lock_mode lock; /* that this handle holds */
	struct fault fault;
	struct superblock super;
	struct copies copies;
	bool settled; /* every copy says the same */
	const struct tuning *tuning;
	struct speed speed;
	bool keeps_space; /* An image is not trimmed, since more sweeps will follow at once. */
	bool defers_stop; /* If the observer asks for one, only `owes_stop` is set. */
	bool owes_stop;

	struct damage damage; /* all that is known; the next superblock will record it */
	struct fault latest_damage;

	struct range_list *unread; /* while a check reads: collects the unreadable blocks */

	/* While a repair writes: the unreadable blocks that it may give up. They read as zeros. */
	const struct range_list *forfeited;

	struct journal journal; /* the run being gathered, or with `overlaid` the one left behind */
	bool overlaid;
	bool journal_allocated;

	struct buffer spools[2]; /* lent to whatever is writing */
	struct cache cache;

	struct buffer window_blocks;
	struct window windows[STORE_WINDOWS];
	uint64_t clock;

	fhfec_observer *observer;
	void *context;
	const struct fhfec_event
		*outer_task; /* if set, is reported in place of the tasks within it */
	unsigned int warned; /* a bit for each warning that the observer has been given */
};

void store_free(struct store *store, bool inherited);

/* The block that no area may pass. */
uint64_t store_limit(const struct store *store);

/* Loads the run that the superblock names, if any, and sets `overlaid`. */
int store_load_journal(struct store *store);

/* Whether that run lacks blocks, or an earlier one did and its repair is unfinished. */
bool store_journal_is_damaged(const struct store *store);

/* A copy of an image may have holes where the journal is. This fills them if there is space. */
void store_allocate_journal(struct store *store);

int store_read(struct store *store, uint64_t first, size_t count, uint8_t *data, bool *unread);

/* Completes a read that was started with device_start(). */
int store_finish_read(struct store *store, struct io *io, bool *unread);

/* Sets what stands for an unread block: NULL, except in a repair, for which it may be an error. */
int store_unread(struct store *store, uint64_t block, const uint8_t **data);

/* A block through the cache, reading ahead no further than `end`. Valid until the next call. */
int store_block(struct store *store, uint64_t block, uint64_t end, const uint8_t **data);
int store_sector(struct store *store, const struct table *table, uint64_t lba,
		 const uint8_t **data);
void store_forget(struct store *store);

/* Makes all writes so far durable, and then `draft` the superblock. */
int store_commit(struct store *store, const struct superblock *draft);

/* The same with the run that has been gathered, whose blocks then go to their places. */
int store_commit_run(struct store *store, struct superblock *draft);

/* Commits `draft`, without a run, to every copy: any one of them then tells the whole truth. */
int store_settle(struct store *store, const struct superblock *draft);

/*
 * Precedes writes to free space that no superblock follows at once. A service may have staged work
 * there, and a new generation tells it that the work is gone.
 */
int store_claim_free_space(struct store *store);

/* -ECANCELED if the observer says stop. */
int store_progress(struct store *store, const char *task, uint64_t done, uint64_t total);
void store_tell(struct store *store, enum fhfec_event_kind kind, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

#endif
