/* What a handle has been asked, and what that has cost it. The cache's choices follow from this. */
#ifndef CACHE_USAGE_H
#define CACHE_USAGE_H

#include "diskfmt/base/bytes.h"

struct usage {
	/* Each is halved whenever the filter is reconsidered, so that old habits fade. */
	uint64_t hits;
	uint64_t misses;

	uint64_t streak;	/* adds in a row, with few other lookups among them */
	uint64_t interruptions; /* the weight of those others */

	/* Since the table was last read in: the time that a full copy, or a filter, would save. */
	uint64_t spent_ns;
	uint64_t spent_on_misses_ns;
	uint64_t regions_read;
	uint64_t spent_since_plan_ns; /* on reads, since the filter was last considered */
};

/* Follows each batch. The misses of one that `may_add` count as adds. */
void usage_note_answers(struct usage *usage, uint64_t hits, uint64_t misses, bool may_add);

/* Follows the reads of so many regions, for so many lookups. */
void usage_note_reads(struct usage *usage, uint64_t regions, uint64_t lookups, uint64_t misses,
		      uint64_t ns);

/* Precedes queries that must be sorted, since the copy is not full. */
void usage_note_sorting(struct usage *usage, uint64_t count);

/* Follows a fill, or the loss of all that was cached. */
void usage_start_afresh(struct usage *usage);

/* Whether it does little but add, and has added much for an index of so many digests. */
bool usage_is_loading(const struct usage *usage, uint64_t digests);

#endif
