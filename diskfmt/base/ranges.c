#include "diskfmt/base/ranges.h"

/* The first range that does not end before `value`. */
static size_t rank(const struct range *at, size_t count, uint64_t value)
{
	size_t low = 0;

	for (size_t high = count; low < high;) {
		const size_t middle = low + (high - low) / 2;

		if (at[middle].last < value)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static bool contain(const struct range *at, size_t count, uint64_t value)
{
	const size_t i = rank(at, count, value);

	return i < count && at[i].first <= value;
}

/* Puts `range` in place of all that it overlaps or touches. `at` has room for one more. */
static size_t insert(struct range *at, size_t count, struct range range)
{
	const size_t first = rank(at, count, excess(range.first, 1));
	size_t end = first;

	for (; end < count && excess(at[end].first, 1) <= range.last; end++) {
		range.first = min_u64(range.first, at[end].first);
		range.last = max_u64(range.last, at[end].last);
	}
	memmove(at + first + 1, at + end, (count - end) * sizeof(*at));
	at[first] = range;
	return count + 1 - (end - first);
}

static size_t join_with_next(struct range *at, size_t count, size_t i)
{
	return insert(at, count, (struct range){ at[i].first, at[i + 1].last });
}

void ranges_add(struct ranges *ranges, struct range range)
{
	struct range all[RANGES_MAX + 1];
	size_t closest = 0;
	size_t count;

	memcpy(all, ranges->at, ranges->count * sizeof(*all));
	count = insert(all, ranges->count, range);
	if (count > RANGES_MAX) {
		for (size_t i = 1; i + 1 < count; i++)
			if (all[i + 1].first - all[i].last <
			    all[closest + 1].first - all[closest].last)
				closest = i;
		count = join_with_next(all, count, closest);
	}
	*ranges = (struct ranges){ .count = (uint32_t)count };
	memcpy(ranges->at, all, count * sizeof(*all));
}

bool ranges_contain(const struct ranges *ranges, uint64_t value)
{
	return contain(ranges->at, ranges->count, value);
}

bool ranges_are_sound(const struct ranges *ranges)
{
	if (ranges->count > RANGES_MAX)
		return false;
	for (size_t i = 0; i < ranges->count; i++)
		if (ranges->at[i].first > ranges->at[i].last ||
		    (i && ranges->at[i].first <= ranges->at[i - 1].last))
			return false;
	return true;
}

int range_list_add(struct range_list *list, struct range range)
{
	const size_t needed = (list->count + 1) * sizeof(range);
	const int err = needed > list->buffer.size ? buffer_grow(&list->buffer, 2 * needed) : 0;
	struct range *at = list->buffer.data;

	if (err)
		return err;
	list->count = insert(at, list->count, range);
	if (list->count > RANGE_LIST_MAX)
		list->count = join_with_next(at, list->count,
					     excess(rank(at, list->count, range.first), 1));
	return 0;
}

bool range_list_contains(const struct range_list *list, uint64_t value)
{
	return contain(list->buffer.data, list->count, value);
}

void range_list_free(struct range_list *list)
{
	buffer_free(&list->buffer);
	list->count = 0;
}

uint64_t range_list_size(const struct range_list *list)
{
	uint64_t size = 0;

	for (size_t i = 0; i < list->count; i++)
		size += range_list_at(list, i).last - range_list_at(list, i).first + 1;
	return size;
}
