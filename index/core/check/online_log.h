/*
 * The online check of the superblock's copies, the log and the journal.
 *
 * Every block of the log, and the witness, testifies that those before its commit were durable. So
 * the whole ring is searched for such testimony first. The log is then followed from its head, and
 * must reach as far, whatever writers have added meanwhile or sweeps have taken away.
 */
#ifndef CHECK_ONLINE_LOG_H
#define CHECK_ONLINE_LOG_H

#include "index/core/check/glance.h"
#include "index/core/check/verification.h"

int online_verify_records(struct verification *verification, struct glancer *glancer);

#endif
