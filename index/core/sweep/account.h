/*
 * What a handle remembers once space is short, so that it can admit and refuse adds without a
 * sweep.
 *
 * The account has the exact demand of the log's adds: how many each region gets, and the overflow
 * sectors that they will take. It is opened on an empty log, and holds for as long as every commit
 * has been entered, none removes a digest, and the superblock stays the same. It never stands in
 * for asking the device, so space that is freed is used at once.
 *
 * The full chains are those at their limit that growth could not split. They are forgotten as soon
 * as anything happens that could make room in them.
 */
#ifndef SWEEP_ACCOUNT_H
#define SWEEP_ACCOUNT_H

#include "index/core/store/log.h"

#define FULL_CHAINS_MAX 64U

struct account {
	bool is_open;
	uint64_t generation;
	uint64_t changes; /* in the log, once the latest entries are committed */
	uint64_t sectors;
	uint64_t growth_waits_for; /* so many digests, since it has just failed; or 0 */
	size_t regions;
	struct buffer entries;
};

/* Starts afresh. It stays closed if the log is not empty, or memory is lacking. */
void account_open(struct account *account, const struct log *log);
void account_free(struct account *account);

static inline void account_close(struct account *account)
{
	account->is_open = false;
}

bool account_holds(const struct account *account, const struct log *log);

/* A region's adds in the log. */
uint64_t account_adds(const struct account *account, uint64_t region);

/* Enters adds that are about to be committed. Too many regions close the account. */
void account_enter(struct account *account, uint64_t region, uint64_t adds);

struct full_chains {
	size_t count;
	uint64_t positions[FULL_CHAINS_MAX]; /* of the keys that were refused */
	uint64_t free_blocks;		     /* the least, at any of those times */

	/* As they were when the first was noted. */
	uint32_t epoch;
	uint32_t options;
	uint64_t removes;
	uint64_t digests;
	uint64_t limit;
	uint64_t most_regions; /* that growth could have given the table */
};

void full_chains_note(struct full_chains *full, const struct log *log, uint64_t position,
		      uint64_t most_regions);

/* Forgets them if they may have room again, and returns whether any are left. */
bool full_chains_review(struct full_chains *full, const struct log *log);

/* Whether no growth could part this position from one that was refused. */
bool full_chains_have(const struct full_chains *full, uint64_t position);

#endif
