#include "index/core/store/pending.h"

#define RECORDS_MIN 64U

int pending_init(struct pending *pending, struct log *log, uint64_t memory)
{
	const struct shape *shape = &log->store->super.shape;
	const uint64_t limit = memory / pending_cost(shape);

	*pending = (struct pending){ .log = log };
	return ram_init(&pending->ram, shape->key_bytes, change_bytes(shape),
			(size_t)min_u64(max_u64(limit, RECORDS_MIN), RAM_COUNT_MAX));
}

void pending_clear(struct pending *pending)
{
	ram_clear(&pending->ram);
	pending->sorted = false;
	pending->streamed = false;
	pending->bounded = false;
}

void pending_free(struct pending *pending)
{
	ram_free(&pending->ram);
	buffer_free(&pending->order);
	pending->sorted = false;
}

uint64_t pending_lend(struct pending *pending)
{
	struct ram *ram = &pending->ram;
	uint64_t records;

	if (pending->has_lent || pending->streamed)
		return 0;
	if (!ram->count)
		pending_free(pending);
	records = min_u64(
		ram->limit / PENDING_LENT_SHARE,
		excess(ram->limit, max_u64(ram->entries.size / ram_entry_bytes(ram), RECORDS_MIN)));
	ram->limit -= (size_t)records;
	pending->has_lent = records != 0;
	return records * pending_cost(&pending->log->store->super.shape);
}

void pending_take_back(struct pending *pending, uint64_t bytes)
{
	pending->ram.limit += (size_t)(bytes / pending_cost(&pending->log->store->super.shape));
	pending->has_lent &= !bytes;
}

void pending_stream(struct pending *pending)
{
	pending_clear(pending);
	pending->streamed = true;
}

size_t pending_space_left(const struct pending *pending)
{
	return pending->streamed ? 0 : pending->ram.limit - pending->ram.count;
}

static int enter_all(struct ram *ram, const uint8_t *changes, size_t count)
{
	const size_t bytes = ram->record_bytes;
	const int err = ram_reserve(ram, count);
	uint8_t *records[RAM_STRIDE];
	uint8_t known[RAM_STRIDE];

	for (size_t part; count && !err; count -= part, changes += part * bytes) {
		part = min_size(count, RAM_STRIDE);
		ram_enter(ram, (struct keys){ changes, bytes, ram->key_bytes }, part, records,
			  known);
		for (size_t i = 0; i < part; i++)
			copy_short(records[i], changes + i * bytes, bytes);
	}
	return err;
}

/* The changes of a commit ascend, and in a sorted load so do the commits. */
static int put_all(struct ram *ram, const uint8_t *changes, size_t count)
{
	if (count && ram_ends_before(ram, changes))
		return ram_append(ram, changes, count);
	return enter_all(ram, changes, count);
}

void pending_note(struct pending *pending, const uint8_t *changes, size_t count)
{
	pending->sorted = false;
	if (!pending->streamed && put_all(&pending->ram, changes, count))
		pending_stream(pending);
}

int pending_note_block(void *pending, const struct log_block *block)
{
	pending_note(pending, block->changes, block->count);
	return 0;
}

int pending_reload(struct pending *pending)
{
	pending_clear(pending);
	pending->streamed = pending->log->broken != 0;
	return log_recount(pending->log, pending_note_block, pending);
}

struct resolution {
	const struct ram *ram;
	uint8_t *records;
	size_t count;
};

/* Both the block and the records ascend, so each change is sought among a few records only. */
static int resolve_from_block(void *context, const struct log_block *block)
{
	const struct resolution *batch = context;
	const size_t key_bytes = batch->ram->key_bytes;
	const size_t bytes = batch->ram->record_bytes;
	const uint8_t *last = block->changes + (block->count - 1) * bytes;
	const size_t end = key_rank(batch->records, bytes, batch->count, last, key_bytes);
	size_t at = key_rank(batch->records, bytes, end, block->changes, key_bytes);

	for (const uint8_t *change = block->changes; change <= last; change += bytes) {
		at += key_rank(batch->records + at * bytes, bytes, (size_t)excess(end, at), change,
			       key_bytes);
		for (; at < batch->count && !memcmp(batch->records + at * bytes, change, key_bytes);
		     at++)
			memcpy(batch->records + at * bytes, change, bytes);
	}
	return 0;
}

int pending_resolve(struct pending *pending, uint8_t *records, size_t count)
{
	struct ram *ram = &pending->ram;
	const size_t bytes = ram->record_bytes;
	uint8_t *changes[RAM_STRIDE];
	int err;

	if (pending->streamed)
		return log_replay(pending->log, resolve_from_block,
				  &(struct resolution){ ram, records, count });
	while (count && ram->count && ram_ends_before(ram, records + (count - 1) * bytes))
		count--;
	err = count ? ram_link(ram) : 0;
	for (size_t part; !err && count && ram->count; count -= part, records += part * bytes) {
		part = min_size(count, RAM_STRIDE);
		ram_find(ram, (struct keys){ records, bytes, ram->key_bytes }, part, changes);
		for (size_t i = 0; i < part; i++)
			if (changes[i])
				copy_short(records + i * bytes, changes[i], bytes);
	}
	return err;
}

int pending_sort_begin(struct pending *pending, struct sorter *sorter)
{
	const struct ram *ram = &pending->ram;
	const int err = buffer_grow(&pending->order, ram->count * sizeof(uint64_t));
	const struct keys keys = { ram->count ? ram_record(ram, 0) : NULL, ram_entry_bytes(ram),
				   ram->key_bytes };

	pending->sorted = false;
	sorter_begin(sorter, keys, ram->count, pending->order.data);
	sorter->is_ascending = ram->is_unlinked;
	return err;
}

static int sort_table(struct pending *pending)
{
	struct sorter sorter;
	const int err = pending_sort_begin(pending, &sorter);

	while (!err && !sorter_step(&sorter, SIZE_MAX))
		;
	return err;
}

static const uint8_t *sorted_record(const struct pending *pending, size_t at)
{
	return ram_record(&pending->ram, order_index(((const uint64_t *)pending->order.data)[at]));
}

/* Makes room in a full table by ending its range earlier. */
static int narrow_range(struct pending *pending)
{
	int err = sort_table(pending);

	if (!err)
		err = ram_link(&pending->ram);
	if (err)
		return err;
	memcpy(pending->high, sorted_record(pending, pending->ram.count / 4 * 3),
	       pending->ram.key_bytes);
	pending->bounded = true;
	ram_keep_below(&pending->ram, pending->high);
	return 0;
}

static int load_from_block(void *context, const struct log_block *block)
{
	struct pending *pending = context;
	struct ram *ram = &pending->ram;
	const size_t bytes = ram->record_bytes;
	size_t at = key_rank(block->changes, bytes, block->count, pending->low, ram->key_bytes);
	int err = 0;

	while (!err) {
		size_t count = block->count;

		if (pending->bounded)
			count = key_rank(block->changes, bytes, count, pending->high,
					 ram->key_bytes);
		if (count <= at)
			break;
		count = min_size(count - at, ram->limit - ram->count);
		err = count ? put_all(ram, block->changes + at * bytes, count) :
			      narrow_range(pending);
		at += count;
	}
	return err;
}

static int load_range(struct pending *pending, const uint8_t *from)
{
	memmove(pending->low, from, pending->ram.key_bytes);
	pending_stream(pending);
	return log_replay(pending->log, load_from_block, pending);
}

static bool range_holds(const struct pending *pending, const uint8_t *key)
{
	const size_t bytes = pending->ram.key_bytes;

	return pending->sorted && key_compare(key, pending->low, bytes) >= 0 &&
	       (!pending->bounded || key_compare(key, pending->high, bytes) < 0);
}

int changes_seek(struct changes *changes, struct pending *pending, const uint8_t *from)
{
	size_t high;
	int err = 0;

	if (pending->streamed && !range_holds(pending, from)) {
		err = load_range(pending, from);
		from = pending->low;
	}
	if (!err && !pending->sorted)
		err = sort_table(pending);
	if (err)
		return err;
	pending->sorted = true;
	changes->pending = pending;
	changes->at = 0;
	changes->end = pending->ram.count;
	for (high = changes->end; changes->at < high;) {
		const size_t middle = changes->at + (high - changes->at) / 2;

		if (key_compare(sorted_record(pending, middle), from, pending->ram.key_bytes) < 0)
			changes->at = middle + 1;
		else
			high = middle;
	}
	return 0;
}

int changes_next_range(struct changes *changes)
{
	struct pending *pending = changes->pending;
	int err;

	if (!pending || !pending->bounded)
		return 0;
	err = changes_seek(changes, pending, pending->high);
	return err ? err : 1;
}
