#include "index/core/base/packed.h"

#include "index/core/base/sort.h"

/* Evenly spread keys are found in three or four guesses. After these, a search halves. */
#define GUESSES_MAX 8U

/* Keys that are expected to lie no further apart than this are found sooner by stepping. */
#define STEPS_EXPECTED 16U
#define STEPS_MAX 64U

/* It goes from the top down, into space behind the records. Replaced ones leave a gap to close. */
int packed_merge(struct packed *packed, const uint8_t *records, size_t stride,
		 const uint64_t *order, size_t count)
{
	const size_t key_bytes = packed->key_bytes;
	const size_t bytes = packed->record_bytes;
	const int err = buffer_grow(&packed->records, (packed->count + count) * bytes);
	uint8_t *start = packed->records.data;
	uint8_t *unmoved;
	uint8_t *end;
	uint8_t *to;

	if (err || !count)
		return err;
	unmoved = start + packed->count * bytes;
	end = unmoved + count * bytes;
	for (to = end; count--;) {
		const uint8_t *record =
			records + (order ? order_index(order[count]) : count) * stride;
		const uint8_t *run_end = unmoved;
		int sign = -1;

		while (unmoved > start &&
		       (sign = key_compare(unmoved - bytes, record, key_bytes)) > 0)
			unmoved -= bytes;
		to -= run_end - unmoved;
		memmove(to, unmoved, (size_t)(run_end - unmoved));
		unmoved -= sign ? 0 : bytes;
		to -= bytes;
		copy_short(to, record, bytes);
	}
	if (to != unmoved)
		memmove(unmoved, to, (size_t)(end - to));
	packed->count = (size_t)((unmoved - start) + (end - to)) / bytes;
	return 0;
}

static inline uint64_t position_at(const struct packed *packed, size_t i)
{
	return key_position(packed_at(packed, i), packed->key_bytes);
}

/* Starts at record `*at`, and leaves that near the key. `density` is records for each position. */
static inline bool find(const struct packed *packed, double density, const uint8_t *key, size_t *at)
{
	const uint64_t wanted = key_position(key, packed->key_bytes);
	size_t low = 0;
	size_t high = packed->count;

	for (size_t guesses = 0;; guesses++) {
		const uint64_t there = position_at(packed, *at);
		const int sign = key_compare(packed_at(packed, *at), key, packed->key_bytes);
		double guess;

		if (sign < 0)
			low = *at + 1;
		else
			high = *at;
		if (!sign || low == high)
			return !sign;
		guess = (double)*at + 0.5 +
			2 * density * (double)((int64_t)(wanted / 2) - (int64_t)(there / 2));
		if (guesses >= GUESSES_MAX)
			*at = low + (high - low) / 2;
		else
			*at = guess <= (double)low  ? low :
			      guess >= (double)high ? high - 1 :
						      (size_t)guess;
	}
}

/* Moves `*at` towards a position. True if that lies between two records, and so has none. */
static inline bool steps_into_gap(const struct packed *packed, uint64_t wanted, size_t *at)
{
	const size_t last = min_size(*at + STEPS_MAX, packed->count - 1);
	size_t next = *at;

	while (next < last && position_at(packed, next) < wanted)
		next++;
	*at = (size_t)max_u64(*at, excess(next, 1));
	return position_at(packed, *at) < wanted && wanted < position_at(packed, next);
}

void packed_resolve(const struct packed *packed, uint8_t *records, size_t count)
{
	const struct packed local = *packed;
	const size_t bytes = local.record_bytes;
	const bool is_dense = local.count / STEPS_EXPECTED <= count;
	uint64_t first;
	uint64_t span;
	double density;
	size_t at = 0;

	if (!local.count)
		return;
	first = position_at(&local, 0);
	span = position_at(&local, local.count - 1) - first;
	density = (double)local.count / ((double)span + 1);
	for (uint8_t *record = records; record < records + count * bytes; record += bytes) {
		const uint64_t wanted = key_position(record, local.key_bytes);

		if (wanted - first > span || (is_dense && steps_into_gap(&local, wanted, &at)))
			continue;
		if (find(&local, density, record, &at))
			copy_short(record, packed_at(&local, at), bytes);
	}
}
