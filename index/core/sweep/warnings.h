/* What a handle tells its observer without failing a call. It says each thing once. */
#ifndef SWEEP_WARNINGS_H
#define SWEEP_WARNINGS_H

#include "index/core/store/log.h"

void warn_if_chains_are_long(const struct log *log);

/* Does nothing until the index has `*check_at` digests, and then moves that number on. */
void warn_if_nearly_full(const struct log *log, uint64_t *check_at);

void warn_if_no_longer_resident(struct store *store);
void warn_of_unfinished_repair(struct store *store);
void warn_of_resuming(struct store *store);

/* The store's fault says why a scratch file could not be used. */
void warn_of_scratch(struct store *store);

/* These name the store's latest damage. */
void warn_of_carried_changes(struct store *store);
void warn_that_growth_waits(struct store *store);
void warn_of_stall(struct store *store);
void warn_of_reversal(struct store *store);

/* -EBADMSG, with the words of the warning, for calls that cannot do what they were asked. */
int fail_for_carried_changes(struct store *store);
int fail_for_stall(struct store *store);

/* What to do about long chains. */
const char *crowding_advice(const struct log *log);

#endif
