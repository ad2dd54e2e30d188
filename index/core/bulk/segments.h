/*
 * Input that has left memory. A segment is as much of the input as memory held, sorted by key and
 * written to the scratch file. Each of its records says what place it had in the segment, so one
 * copy serves both orders: a pass reads it in key order, and the answers go back in input order.
 *
 * A segment consists of frames, each a few records and a checksum, and then of space for the
 * answers. Those are appended as they are found, and their checksum stays in RAM.
 */
#ifndef BULK_SEGMENTS_H
#define BULK_SEGMENTS_H

#include "index/core/base/scratch.h"
#include "index/core/bulk/requests.h"

/* A record is a key, a value, and a word that has the action above the place. */
#define RECORD_WORD_BYTES ((size_t)4)
#define RECORD_PLACE_BITS 30U
#define SEGMENT_COUNT_MAX ((size_t)1 << RECORD_PLACE_BITS)

struct segment {
	uint64_t offset;
	size_t count;
	size_t answered;
	uint64_t answers_checksum;
	bool is_answered_by_place; /* and not in key order */
};

struct segments {
	const struct request_form *form;
	struct scratch scratch;
	size_t record_bytes;
	size_t frame_records;
	size_t frame_bytes;

	struct buffer list;
	size_t count;
	uint64_t end; /* in the file */

	uint64_t records;
	uint64_t distinct;	/* keys, counted for each segment alone */
	uint64_t crowd;		/* the sum of each segment's most in one region, */
	uint64_t crowd_regions; /* of a table with this many at most */
};

void segments_init(struct segments *segments, const struct request_form *form,
		   struct scratch scratch);

/* Drops them all, and the file. */
void segments_clear(struct segments *segments);

static inline struct segment *segment_at(const struct segments *segments, size_t i)
{
	return (struct segment *)segments->list.data + i;
}

/* The scratch space that a segment of `count` records takes. */
uint64_t segments_bytes_for(const struct segments *segments, uint64_t count);

/* Makes a segment of the requests, in space that has been reserved.
 */
int segments_add(struct segments *segments, const struct requests *requests,
		 const struct table *table);

/*
 * Reads up to `frames` frames, from record number `first` on, which begins one. Leaves their
 * `*count` records end to end.
 */
int segment_read(struct segments *segments, const struct segment *segment, size_t first,
		 size_t frames, uint8_t *records, size_t *count);

/* Has the next such read begin now. */
void segment_expect(const struct segments *segments, const struct segment *segment, size_t first,
		    size_t frames);

/* Makes a record request number `i`. */
static inline void segment_unpack(const uint8_t *record, struct requests *requests, size_t i)
{
	const struct request_form *form = requests->form;
	const uint8_t *value = record + form->key_bytes;

	copy_short(requests_key(requests, i), record, form->key_bytes);
	if (form->value_bytes)
		memcpy((uint8_t *)requests->values.data + i * form->value_bytes, value,
		       form->value_bytes);
	if (form->is_mixed)
		((uint8_t *)requests->actions.data)[i] =
			(uint8_t)(get_le(value + form->value_bytes, RECORD_WORD_BYTES) >>
				  RECORD_PLACE_BITS);
}

/* Appends packed answers. */
int segment_answer(struct segments *segments, struct segment *segment, const uint8_t *answers,
		   size_t count);

/* Appends the answers of all the requests that segment_load() gave. */
int segment_answer_by_place(struct segments *segments, struct segment *segment,
			    const struct requests *requests);

/* The requests in input order, each with its answer or FHFEC_UNANSWERED. */
int segment_load(struct segments *segments, const struct segment *segment,
		 struct requests *requests);

#endif
