/*
 * Records in ascending order of their keys, end to end, with no key twice. They cost no memory
 * beyond their own, but each merge moves them all, so they suit records that come many at a time.
 *
 * Once they are searched more than they are merged, they get a guide of up to 1 MiB: for each of
 * many equal parts of the positions, the number of its first record. It only makes the first guess.
 */
#ifndef BASE_PACKED_H
#define BASE_PACKED_H

#include "diskfmt/base/buffer.h"
#include "diskfmt/base/key.h"

struct packed {
	size_t key_bytes;
	size_t record_bytes;
	size_t count;
	struct buffer records;

	struct buffer guide;
	size_t parts;	   /* 0 if there is no guide */
	uint64_t searches; /* that the guide would have sped up, since the last merge */
};

void packed_free(struct packed *packed);

static inline uint8_t *packed_at(const struct packed *packed, size_t i)
{
	return (uint8_t *)packed->records.data + i * packed->record_bytes;
}

/*
 * Takes `count` records with different keys, which replace any that have the same. They lie
 * `stride` bytes apart, and ascend in the order that sort_keys() gave, or with NULL as they lie.
 */
int packed_merge(struct packed *packed, const uint8_t *records, size_t stride,
		 const uint64_t *order, size_t count);

/* Copies over each of `count` records the one that has its key, if any. */
void packed_resolve(struct packed *packed, uint8_t *records, size_t count);

#endif
