/*
 * One seeded life of an index on the faulty disk. Several handles add, remove, sweep, resize and
 * repair, until a fault strikes: a power cut, a killed process, or one failing call. Faults strike
 * during recovery too. After each, every acknowledged change must be there, nothing else but what
 * the failing call submitted, and a check must find nothing.
 */
#ifndef SUPPORT_SIMULATION_H
#define SUPPORT_SIMULATION_H

#include "diskfmt/bytes.h"
#include "diskfmt/fault.h"

/* What the faults left behind, to show that a run reached the states that matter. */
struct coverage {
	uint64_t crashes;
	uint64_t in_recovery;
	uint64_t with_journal;
	uint64_t growing;
	uint64_t shrinking;
	uint64_t in_repair;
	uint64_t in_chore;
	uint64_t log_in_midring;
	uint64_t streamed_log;
	uint64_t failed_calls;
	uint64_t refusals; /* for lack of room */
};

/* False, with the reason, if a promise was broken. `omitted_flush` is a flush_point or -1. */
bool simulate(uint64_t seed, int omitted_flush, struct coverage *coverage, struct fault *failure);

#endif
