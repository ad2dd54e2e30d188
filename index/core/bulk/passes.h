/*
 * Carries out the requests of all segments in a pass or two over the table, with the same result as
 * if they were taken one by one in input order.
 *
 * Adds are counted first, unless nothing could come of that. The table then grows once, and the
 * segments that are sure to fit are applied in key order. The one in which the space may run out is
 * applied in input order, like any batch, so that a refusal leaves a prefix of the input recorded.
 *
 * Every change is made by submit(), so a crash finds nothing that a small batch could not leave.
 */
#ifndef BULK_PASSES_H
#define BULK_PASSES_H

#include "index/core/bulk/segments.h"
#include "index/core/sweep/schedule.h"

/* What may happen between two stretches. */
struct interlude {
	int (*run)(void *context); /* lets others have the lock for a while; may be NULL */
	void *context;
	bool defers_stop; /* to the end of a pass that changes, so that it leaves a prefix */
};

struct passes {
	struct scheduler *scheduler;
	struct workspace *workspace;
	struct segments *segments;
	uint64_t memory; /* for the merger and the workspace together */
	struct interlude interlude;

	uint64_t applied; /* requests */
	uint64_t damaged;
};

/*
 * What fits in so much memory: the requests of a batch, together with their lookup; the records of
 * a segment, together with their order; and the segments of a merge.
 */
size_t passes_batch_limit(const struct request_form *form, const struct shape *shape,
			  uint64_t memory);
size_t passes_record_limit(const struct request_form *form, uint64_t memory);
size_t passes_segment_limit(const struct segments *segments, uint64_t memory);

/* After an error, the segments have the answers of all that was done. */
int passes_run(struct passes *passes);

/* Applies requests in their order, in the memory that they leave. */
int passes_submit(struct passes *passes, struct requests *requests);

#endif
