/*
 * One seeded life of an index on the faulty disk. Several processes add, remove, sweep, serve,
 * resize and repair under real locks, until a fault strikes: a power cut, a kill, a failing call, a
 * flush that drops its data, an outage of a range of blocks, or damage. Faults strike during
 * recovery too. After each, every acknowledged change must be there, nothing else but what a
 * failing call submitted, and a check must find nothing but the damage that was done.
 */
#ifndef SUPPORT_SIMULATION_H
#define SUPPORT_SIMULATION_H

#include "diskfmt/base/bytes.h"
#include "diskfmt/base/fault.h"

// clang-format off
#define COVERAGE(X) \
	X(CRASHES) X(CRASH_IN_RECOVERY) X(CRASH_IN_REPAIR) X(CRASH_IN_JOB) \
	X(CRASH_IN_OUTAGE) X(SIMILAR_RETRY) X(KILL_AMONG_OTHERS) X(FAILED_CALL) \
	X(DROPPED_FLUSH) X(OUTAGE) X(CANCELLED) X(JOURNAL) \
	X(LOG_IN_JOURNAL) X(LOG_IN_MIDRING) X(STREAMED_LOG) X(CARRIED) \
	X(CARRIED_IN_STEPS) X(GROWING) X(SHRINKING) X(STALLED) \
	X(REVERSED) X(REVERSAL_FOR_DAMAGE) X(REPAIR_REFUSED) X(NO_ROOM) \
	X(CHAIN_LIMIT) X(LOCKED_OUT) X(SECOND_TENDER) X(SPILLED) \
	X(CRASH_IN_PASS) X(PASS_CUT_SHORT) X(PASS_REFUSED) X(SLOW_SEEKS) \
	X(STRADDLED) X(STRADDLED_GOING_BACK) X(CENSUS) X(UPGRADED) X(UPGRADED_IN_RESIZE) \
	X(CACHE_FULL) X(CACHE_PARTIAL) X(CACHE_IN_RESIZE) X(CACHE_OUTDATED)
// clang-format on

#define COVERED_ENUMERATOR(name) COVERED_##name,
enum covered { COVERAGE(COVERED_ENUMERATOR) COVERED_KINDS };

/* How often each event and state was met, to show that a run reached those that matter. */
struct coverage {
	uint64_t counts[COVERED_KINDS];
};

/* False, with the reason, if a promise was broken. `omitted_flush` is a flush_point or -1. */
bool simulate(uint64_t seed, int omitted_flush, struct coverage *coverage, struct fault *failure);

#endif
