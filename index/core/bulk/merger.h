/*
 * Reads some segments together in key order, a stretch at a time. A stretch is a batch whose keys
 * all come after those of the one before, so it meets one part of the table. Requests for the same
 * key stay in input order, even where a stretch ends between them.
 *
 * The segments play a tournament: each inner node of a tree remembers who lost there, so the next
 * least key is found along one path. No distribution of keys makes that slower, or a stretch
 * larger.
 */
#ifndef BULK_MERGER_H
#define BULK_MERGER_H

#include "index/core/bulk/segments.h"

struct merger {
	struct segments *segments;
	size_t first; /* segment */
	size_t count;
	size_t frames; /* that each cursor has space for */
	uint64_t total;
	uint64_t left; /* records */

	struct buffer cursors;
	struct buffer tree;
	struct buffer records;

	struct requests stretch;
	struct buffer origins; /* for each request, a uint32_t: its segment, less `first` */
	struct buffer answers;
};

/* The memory that each segment takes at the least, and that each request of a stretch takes. */
size_t merger_segment_cost(const struct segments *segments);
size_t merger_request_cost(const struct request_form *form);

/*
 * For segments [first, end), of which there is one at least. It reads them through about `memory`
 * bytes. merger_end() follows, even after an error.
 */
int merger_begin(struct merger *merger, struct segments *segments, size_t first, size_t end,
		 uint64_t memory, size_t stretch_limit);
void merger_end(struct merger *merger);

/* Makes the next stretch, while any records are left. */
int merger_next(struct merger *merger);

/* Appends the stretch's answers to the segments that they belong to. */
int merger_answer(struct merger *merger);

#endif
