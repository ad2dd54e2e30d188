#include "index/core/base/sort.h"

#define INSERTION_UP_TO 24U
#define DIGIT_BITS 8U
#define DIGITS (1U << DIGIT_BITS)

#define SCATTER_FROM 4096U

/* A bucket that fits here is sorted out of place, which is faster. */
#define SCRATCH_NUMBERS 4096U
#define SCRATCH_BITS 12U

static void insertion_sort(uint64_t *numbers, size_t count)
{
	for (size_t i = 1; i < count; i++) {
		const uint64_t number = numbers[i];
		size_t at = i;

		for (; at && numbers[at - 1] > number; at--)
			numbers[at] = numbers[at - 1];
		numbers[at] = number;
	}
}

static unsigned int bit_length(uint64_t value)
{
	return value ? 64 - (unsigned int)__builtin_clzll(value) : 0;
}

/* The bits above those that this counts are the same in all the numbers. */
static unsigned int differing_bits(const uint64_t *numbers, size_t count)
{
	uint64_t difference = 0;

	for (size_t i = 1; i < count; i++)
		difference |= numbers[i] ^ numbers[0];
	return bit_length(difference);
}

/* Turns counts into the index at which each bucket starts, and returns the largest count. */
static size_t accumulate(uint32_t *counts, size_t buckets)
{
	uint32_t largest = 0;
	uint32_t sum = 0;

	for (size_t i = 0; i < buckets; i++) {
		const uint32_t count = counts[i];

		largest = count > largest ? count : largest;
		counts[i] = sum;
		sum += count;
	}
	return largest;
}

/* With a bucket for each number, evenly spread ones end up almost in order. False if uneven. */
static __attribute__((noinline)) bool sort_even(uint64_t *numbers, size_t count, unsigned int top)
{
	const unsigned int bits = (unsigned int)min_u64(bit_length(count), SCRATCH_BITS);
	const unsigned int shift = (unsigned int)excess(top, bits);
	const size_t mask = ((size_t)1 << bits) - 1;
	uint32_t next[1U << SCRATCH_BITS];
	uint64_t scratch[SCRATCH_NUMBERS];

	memset(next, 0, (mask + 1) * sizeof(*next));
	for (size_t i = 0; i < count; i++)
		next[numbers[i] >> shift & mask]++;
	if (accumulate(next, mask + 1) > INSERTION_UP_TO)
		return false;
	memcpy(scratch, numbers, count * sizeof(*numbers));
	for (size_t i = 0; i < count; i++)
		numbers[next[scratch[i] >> shift & mask]++] = scratch[i];
	insertion_sort(numbers, count);
	return true;
}

/* Swaps each number into the bucket of its digit, and leaves where each bucket ends in `ends`. */
static void partition(uint64_t *numbers, size_t count, unsigned int shift, uint32_t *ends)
{
	uint32_t next[DIGITS] = { 0 };

	for (size_t i = 0; i < count; i++)
		next[numbers[i] >> shift & (DIGITS - 1)]++;
	accumulate(next, DIGITS);
	for (size_t digit = 0; digit < DIGITS; digit++)
		ends[digit] = digit + 1 < DIGITS ? next[digit + 1] : (uint32_t)count;
	for (size_t digit = 0; digit < DIGITS; digit++)
		while (next[digit] < ends[digit]) {
			const uint32_t from = next[digit];
			const uint64_t number = numbers[from];
			const uint32_t to = next[number >> shift & (DIGITS - 1)]++;

			numbers[from] = numbers[to];
			numbers[to] = number;
		}
}

static bool is_sorted(const uint64_t *numbers, size_t count)
{
	for (size_t i = 1; i < count; i++)
		if (numbers[i - 1] > numbers[i])
			return false;
	return true;
}

/* Recurses at most 64 / DIGIT_BITS deep. */
void sort_numbers(uint64_t *numbers, size_t count)
{
	uint32_t ends[DIGITS];
	unsigned int top;

	if (count <= INSERTION_UP_TO) {
		insertion_sort(numbers, count);
		return;
	}
	if (is_sorted(numbers, count))
		return;
	top = differing_bits(numbers, count);
	if (count <= SCRATCH_NUMBERS && sort_even(numbers, count, top))
		return;
	partition(numbers, count, (unsigned int)excess(top, DIGIT_BITS), ends);
	for (size_t digit = 0, start = 0; digit < DIGITS; start = ends[digit++])
		sort_numbers(numbers + start, ends[digit] - start);
}

/* An item is four bytes of a key above the key's index. The last four may overlap earlier ones. */
static inline uint64_t item_of(const uint8_t *key, size_t offset, size_t index)
{
	uint32_t word;

	memcpy(&word, key + offset, sizeof(word));
	return (uint64_t)be32toh(word) << 32 | index;
}

/* Sorts items, then those that tie by their keys' next bytes. Recurses up to 16 deep. */
static void sort_items(const struct keys *keys, size_t offset, uint64_t *items, size_t count)
{
	const size_t further = min_size(offset + 4, keys->bytes - 4);

	sort_numbers(items, count);
	for (size_t start = 0, end; further > offset && start + 1 < count; start = end) {
		for (end = start + 1; end < count && items[end] >> 32 == items[start] >> 32;)
			end++;
		if (end - start == 1)
			continue;
		for (size_t i = start; i < end; i++) {
			const size_t index = order_index(items[i]);

			items[i] = item_of(keys->data + index * keys->stride, further, index);
		}
		sort_items(keys, further, items + start, end - start);
	}
}

void sorter_begin(struct sorter *sorter, struct keys keys, size_t count, uint64_t *order)
{
	*sorter = (struct sorter){ .keys = keys, .count = count };
	sorter->order = order;
}

static void count_buckets(struct sorter *sorter, size_t first, size_t end)
{
	const struct keys keys = sorter->keys;

	for (size_t i = first; i < end; i++)
		sorter->next[item_of(keys.data + i * keys.stride, 0, i) >> (64 - SCATTER_BITS)]++;
	if (end == sorter->count)
		accumulate(sorter->next, COUNT_OF(sorter->next));
}

static void scatter(struct sorter *sorter, size_t first, size_t end)
{
	const struct keys keys = sorter->keys;
	uint64_t *order = sorter->order;

	for (size_t i = first; i < end; i++) {
		const uint64_t item = item_of(keys.data + i * keys.stride, 0, i);

		order[sorter->next[item >> (64 - SCATTER_BITS)]++] = item;
	}
}

/* Returns where the last bucket that it sorted ends. */
static size_t sort_buckets(struct sorter *sorter, size_t first, size_t end)
{
	for (; first < end; first = sorter->next[sorter->bucket++])
		sort_items(&sorter->keys, 0, sorter->order + first,
			   sorter->next[sorter->bucket] - first);
	return first;
}

bool sorter_step(struct sorter *sorter, size_t keys)
{
	const size_t count = sorter->count;
	const size_t pass = count ? sorter->done / count : 0;
	const size_t first = sorter->done - pass * count;
	size_t end = first + min_size(keys, count - first);

	if (pass == 0)
		count_buckets(sorter, first, end);
	else if (pass == 1)
		scatter(sorter, first, end);
	else
		end = sort_buckets(sorter, first, end);
	sorter->done += end - first;
	return sorter->done == SORTER_PASSES * count;
}

static bool are_ascending(const struct keys *keys, size_t count)
{
	for (size_t i = 1; i < count; i++) {
		const uint8_t *key = keys->data + i * keys->stride;

		if (key_compare(key - keys->stride, key, keys->bytes) > 0)
			return false;
	}
	return true;
}

void sort_keys(const uint8_t *keys, size_t stride, size_t key_bytes, size_t count, uint64_t *order)
{
	const struct keys all = { keys, stride, key_bytes };
	struct sorter sorter;

	if (are_ascending(&all, count)) {
		for (size_t i = 0; i < count; i++)
			order[i] = i;
		return;
	}
	if (count < SCATTER_FROM) {
		for (size_t i = 0; i < count; i++)
			order[i] = item_of(keys + i * stride, 0, i);
		sort_items(&all, 0, order, count);
		return;
	}
	sorter_begin(&sorter, all, count, order);
	while (!sorter_step(&sorter, count))
		;
}
