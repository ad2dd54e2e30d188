#include "index/core/base/packed.h"

#include "index/core/base/sort.h"

/* Evenly spread keys are found in three or four guesses. After these, a search halves. */
#define GUESSES_MAX 8U

/* Keys that are expected to lie no further apart than this are found sooner by stepping. */
#define STEPS_EXPECTED 16U
#define STEPS_MAX 64U

#define PART_RECORDS 4U
#define PARTS_MAX (MIB / sizeof(uint32_t) - 1)

/* A search without the guide takes about as long as entering so many records in it. */
#define SEARCH_RECORDS 256U

/* So many searches start their cache misses together. */
#define STRIDE 64U

void packed_free(struct packed *packed)
{
	buffer_free(&packed->records);
	buffer_free(&packed->guide);
	*packed = (struct packed){ packed->key_bytes, packed->record_bytes };
}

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
	packed->parts = 0;
	packed->searches = 0;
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

/* Without memory for it, searches just stay slower. */
static void make_guide(struct packed *packed)
{
	const size_t parts = min_size(packed->count / PART_RECORDS, PARTS_MAX);
	uint32_t *guide;

	packed->searches = 0;
	if (packed->count > UINT32_MAX || buffer_grow(&packed->guide, (parts + 1) * sizeof(*guide)))
		return;
	guide = memset(packed->guide.data, 0, (parts + 1) * sizeof(*guide));
	for (size_t i = 0; parts && i < packed->count; i++)
		guide[multiply_high(position_at(packed, i), parts) + 1]++;
	for (size_t part = 0; part < parts; part++)
		guide[part + 1] += guide[part];
	packed->parts = parts;
}

static inline const uint32_t *guide_for(const struct packed *packed, const uint8_t *key)
{
	return (const uint32_t *)packed->guide.data +
	       multiply_high(key_position(key, packed->key_bytes), packed->parts);
}

/* Guesses where each of up to STRIDE records lies, and fetches that place and its neighbours. */
static inline void aim(const struct packed *packed, const uint8_t *records, size_t count,
		       size_t *guesses)
{
	const size_t bytes = packed->record_bytes;

	for (size_t i = 0; i < count; i++)
		prefetch(guide_for(packed, records + i * bytes));
	for (size_t i = 0; i < count; i++) {
		const uint32_t *part = guide_for(packed, records + i * bytes);
		const uint64_t share =
			key_position(records + i * bytes, packed->key_bytes) * packed->parts;

		guesses[i] = min_size(part[0] + multiply_high(share, part[1] - part[0]),
				      packed->count - 1);
		prefetch(packed_at(packed, excess(guesses[i], 1)));
		prefetch(packed_at(packed, min_size(guesses[i] + 2, packed->count - 1)));
	}
}

/* Without a guide, each search starts where the one before it has ended. */
static void resolve(const struct packed packed, uint8_t *records, size_t count, bool is_dense)
{
	const size_t bytes = packed.record_bytes;
	const uint64_t first = position_at(&packed, 0);
	const uint64_t span = position_at(&packed, packed.count - 1) - first;
	const double density = (double)packed.count / ((double)span + 1);
	const bool is_guided = packed.parts && !is_dense;
	size_t guesses[STRIDE];
	size_t at = 0;

	for (size_t i = 0; i < count; i++) {
		uint8_t *record = records + i * bytes;
		const uint64_t wanted = key_position(record, packed.key_bytes);

		if (is_guided && i % STRIDE == 0)
			aim(&packed, record, min_size(count - i, STRIDE), guesses);
		if (is_guided)
			at = guesses[i % STRIDE];
		if (wanted - first > span || (is_dense && steps_into_gap(&packed, wanted, &at)))
			continue;
		if (find(&packed, density, record, &at))
			copy_short(record, packed_at(&packed, at), bytes);
	}
}

/* Records come either sorted or at random, so the first STRIDE tell which. */
static bool begin_in_order(const struct packed *packed, const uint8_t *records)
{
	for (size_t i = 1; i < STRIDE; i++, records += packed->record_bytes)
		if (key_compare(records, records + packed->record_bytes, packed->key_bytes) > 0)
			return false;
	return true;
}

void packed_resolve(struct packed *packed, uint8_t *records, size_t count)
{
	const bool is_dense = packed->count / STEPS_EXPECTED <= count && count > STRIDE &&
			      begin_in_order(packed, records);

	if (!packed->count)
		return;
	if (!is_dense && !packed->parts &&
	    (packed->searches += count) > packed->count / SEARCH_RECORDS)
		make_guide(packed);
	resolve(*packed, records, count, is_dense);
}
