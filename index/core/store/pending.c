#include "index/core/store/pending.h"

#include <errno.h>

#define RECORDS_MIN 64U

/* Beside packed changes, the RAM table has this part of the memory. */
#define TABLE_SHARE 16U

/* A commit is worth a merge if it has this part of the changes that the merge would move. */
#define MERGE_SHARE 32U

static size_t how_many(uint64_t memory, size_t cost)
{
	return (size_t)min_u64(max_u64(memory / cost, RECORDS_MIN), RAM_COUNT_MAX);
}

static size_t table_limit(const struct pending *pending, uint64_t memory)
{
	return how_many(memory, ram_cost(pending->packed.record_bytes) + sizeof(uint64_t));
}

static bool packs(const struct pending *pending)
{
	return pending->may_pack && !pending->streamed;
}

static uint64_t bytes_held(const struct pending *pending)
{
	return pending->packed.records.size + pending->packed.guide.size +
	       pending->ram.regions.size + pending->ram.entries.size + pending->order.size;
}

/* Has the cache make way for `more` changes. A streamed log may fill the memory at any time. */
static void claim_memory(struct pending *pending, size_t more)
{
	const size_t bytes = pending->packed.record_bytes;
	const uint64_t count = pending_count(pending) + more;
	const uint64_t needed =
		packs(pending) ?
			bytes_held(pending) - pending->packed.records.size + count * bytes :
			count * (ram_cost(bytes) + sizeof(uint64_t));

	cache_yield(&pending->log->store->cache, &pending->claim,
		    pending->streamed ? pending->memory : max_u64(bytes_held(pending), needed));
}

/* Follows any change of the memory, or of its use. An empty table gives back what it has too much.
 */
static void fit_table(struct pending *pending)
{
	struct ram *ram = &pending->ram;
	const size_t limit = table_limit(pending, packs(pending) ? pending->memory / TABLE_SHARE :
								   pending->memory - pending->lent);

	if (!ram->count && limit < ram->limit) {
		ram_free(ram);
		buffer_free(&pending->order);
	}
	ram->limit = limit;
}

int pending_init(struct pending *pending, struct log *log, uint64_t memory, bool may_pack)
{
	const struct shape *shape = &log->store->super.shape;
	int err;

	*pending = (struct pending){
		log, memory, may_pack, { shape->key_bytes, change_bytes(shape) }
	};
	err = ram_init(&pending->ram, shape->key_bytes, change_bytes(shape), 0);
	fit_table(pending);
	return err;
}

static void empty(struct pending *pending, bool streamed)
{
	ram_clear(&pending->ram);
	pending->packed.count = 0;
	pending->sorted = false;
	pending->streamed = streamed;
	pending->bounded = false;
	if (streamed)
		packed_free(&pending->packed);
	fit_table(pending);
	claim_memory(pending, 0);
}

void pending_clear(struct pending *pending)
{
	empty(pending, false);
}

void pending_stream(struct pending *pending)
{
	empty(pending, true);
}

void pending_free(struct pending *pending)
{
	ram_free(&pending->ram);
	buffer_free(&pending->order);
	packed_free(&pending->packed);
	pending->sorted = false;
}

uint64_t pending_idle_bytes(const struct pending *pending)
{
	if (pending->streamed)
		return 0;
	if (!pending_count(pending))
		return bytes_held(pending);
	return pending->packed.records.size - pending->packed.count * pending->packed.record_bytes;
}

void pending_trim(struct pending *pending)
{
	if (pending->streamed)
		return;
	if (!pending_count(pending))
		pending_free(pending);
	buffer_shrink(&pending->packed.records,
		      pending->packed.count * pending->packed.record_bytes);
	claim_memory(pending, 0);
}

uint64_t pending_lend(struct pending *pending)
{
	uint64_t taken;

	if (pending->lent || !packs(pending))
		return 0;
	if (!pending_count(pending))
		pending_trim(pending);
	taken = pending->packed.records.size + pending->ram.count * pending->packed.record_bytes +
		pending->memory / TABLE_SHARE;
	pending->lent =
		min_u64(pending->memory / PENDING_LENT_SHARE, excess(pending->memory, taken));
	return pending->lent;
}

void pending_take_back(struct pending *pending, uint64_t bytes)
{
	pending->lent -= bytes;
	fit_table(pending);
}

size_t pending_packed_limit(const struct shape *shape, uint64_t memory)
{
	return how_many(memory - memory / TABLE_SHARE, change_bytes(shape));
}

size_t pending_limit(const struct pending *pending)
{
	if (!pending->may_pack)
		return pending->ram.limit;
	return how_many(pending->memory - pending->memory / TABLE_SHARE - pending->lent,
			pending->packed.record_bytes);
}

size_t pending_space_left(const struct pending *pending)
{
	return pending->streamed ? 0 :
				   (size_t)excess(pending_limit(pending), pending_count(pending));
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

static int begin_sorting_table(struct pending *pending, struct sorter *sorter)
{
	const struct ram *ram = &pending->ram;
	const int err = buffer_grow(&pending->order, ram->count * sizeof(uint64_t));
	const struct keys keys = { ram->count ? ram_record(ram, 0) : NULL, ram_entry_bytes(ram),
				   ram->key_bytes };

	pending->sorted = false;
	sorter_begin(sorter, keys, ram->count, pending->order.data);
	return err;
}

static int sort_table(struct pending *pending)
{
	struct sorter sorter;
	const int err = begin_sorting_table(pending, &sorter);

	while (!err && !sorter_step(&sorter, SIZE_MAX))
		;
	return err;
}

static int pack_table(struct pending *pending)
{
	struct ram *ram = &pending->ram;
	int err = ram->count ? sort_table(pending) : 0;

	if (!err && ram->count)
		err = packed_merge(&pending->packed, ram_record(ram, 0), ram_entry_bytes(ram),
				   pending->order.data, ram->count);
	if (!err)
		ram_clear(ram);
	return err;
}

/* The changes of a commit ascend. */
static int keep_all(struct pending *pending, const uint8_t *changes, size_t count)
{
	struct ram *ram = &pending->ram;
	int err;

	if (count > pending_space_left(pending))
		return -EOVERFLOW;
	claim_memory(pending, count);
	if (!packs(pending) ||
	    (count < pending_count(pending) / MERGE_SHARE && count <= ram->limit - ram->count))
		return enter_all(ram, changes, count);
	err = pack_table(pending);
	return err ? err : packed_merge(&pending->packed, changes, ram->record_bytes, NULL, count);
}

void pending_note(struct pending *pending, const uint8_t *changes, size_t count)
{
	pending->sorted = false;
	if (!pending->streamed && keep_all(pending, changes, count))
		pending_stream(pending);
	claim_memory(pending, 0);
}

int pending_note_block(void *pending, const struct log_block *block)
{
	pending_note(pending, block->changes, block->count);
	return 0;
}

int pending_reload(struct pending *pending)
{
	empty(pending, pending->log->broken != 0);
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

	if (pending->streamed)
		return log_replay(pending->log, resolve_from_block,
				  &(struct resolution){ ram, records, count });
	packed_resolve(&pending->packed, records, count);
	for (size_t part; count && ram->count; count -= part, records += part * bytes) {
		part = min_size(count, RAM_STRIDE);
		ram_find(ram, (struct keys){ records, bytes, ram->key_bytes }, part, changes);
		for (size_t i = 0; i < part; i++)
			if (changes[i])
				copy_short(records + i * bytes, changes[i], bytes);
	}
	return 0;
}

int pending_sort_begin(struct pending *pending, struct sorter *sorter)
{
	int err;

	if (!packs(pending))
		return begin_sorting_table(pending, sorter);
	err = pack_table(pending);
	pending->sorted = !err;
	return err;
}

static const uint8_t *sorted_record(const struct pending *pending, size_t at)
{
	return ram_record(&pending->ram, order_index(((const uint64_t *)pending->order.data)[at]));
}

/* Makes room in a full table by ending its range earlier. */
static int narrow_range(struct pending *pending)
{
	const int err = sort_table(pending);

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
		err = count ? enter_all(ram, block->changes + at * bytes, count) :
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

static int load_from_table(struct pending *pending, const struct ram *table)
{
	const size_t bytes = table->key_bytes;
	int err = 0;

	for (size_t i = 0; i < table->count && !err;) {
		const uint8_t *change = ram_record(table, i);

		if (key_compare(change, pending->low, bytes) < 0 ||
		    (pending->bounded && key_compare(change, pending->high, bytes) >= 0))
			i++;
		else if (pending->ram.count == pending->ram.limit)
			err = narrow_range(pending);
		else
			err = enter_all(&pending->ram, ram_record(table, i++), 1);
	}
	return err;
}

int pending_excerpt(struct pending *excerpt, const struct pending *older,
		    const struct pending *newer, const uint8_t *from, size_t count)
{
	int err = pending_init(excerpt, newer->log, 0, false);
	bool is_bounded;

	excerpt->ram.limit = max_u64(count, RECORDS_MIN);
	memcpy(excerpt->low, from, excerpt->ram.key_bytes);
	if (!err)
		err = load_from_table(excerpt, &older->ram);
	if (!err)
		err = load_from_table(excerpt, &newer->ram);
	is_bounded = excerpt->bounded;
	excerpt->bounded = false;
	return err ? err : is_bounded;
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
		err = packs(pending) ? pack_table(pending) : sort_table(pending);
	if (err)
		return err;
	pending->sorted = true;
	changes->pending = pending;
	changes->at = 0;
	changes->end = pending_count(pending);
	for (high = changes->end; changes->at < high;) {
		const size_t middle = changes->at + (high - changes->at) / 2;

		if (key_compare(changes_at(changes, middle), from, pending->ram.key_bytes) < 0)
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
