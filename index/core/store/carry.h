/*
 * Retires a log that a sweep has applied to all regions but some, the held ones. Their changes are
 * carried forward: the last for each key is logged again, in the transaction that moves the head
 * past the old one. The new blocks go through the journal, so they need no free room in the ring,
 * and a crash finds either the old log with the old count or the new log with the new.
 *
 * What one run of the journal can take goes into a fresh log. More is moved from the head to the
 * tail, a run at a time.
 */
#ifndef STORE_CARRY_H
#define STORE_CARRY_H

#include "index/core/store/log.h"

/*
 * Retires the blocks before `end`, committing `draft` on the way and keeping it up to date. The
 * log's tally is then wrong until log_recount().
 */
int carry_forward(struct log *log, struct superblock *draft, uint64_t end,
		  const struct range_list *held);

#endif
