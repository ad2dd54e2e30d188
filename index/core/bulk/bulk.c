#include "index/core/bulk/bulk.h"

#include <errno.h>

#include "diskfmt/layout.h"
#include "index/core/base/keyed.h"
#include "index/core/sweep/warnings.h"

/* Input is worth gathering until it is this many times as large as the table that it will meet. */
#define TABLE_MULTIPLE 2U

/* A change reads a block twice and writes it twice. Both times are about those of one core. */
#define CHANGE_TRANSFERS 4.0
#define CHANGE_NS 400.0
#define QUERY_NS 150.0

/* Input is answered once it has waited this many times as long as that will take. */
#define WAIT_MULTIPLE 10U

/*
 * Input that comes faster than it can be answered never has. From this age on, only the device's
 * part of the cost counts, which is all that a further round repeats.
 */
#define LONG_WAIT_MS 5000U

/* Fewer changes than these are not worth a scratch file on any device. */
#define UNSORTED_MIN 65536U

static struct store *store_of(const struct bulk *bulk)
{
	return bulk->scheduler->store;
}

void bulk_init(struct bulk *bulk, struct scheduler *scheduler, struct workspace *workspace,
	       const struct batch *kind, const char *directory)
{
	struct store *store = scheduler->store;
	const struct shape *shape = &store->super.shape;

	*bulk = (struct bulk){
		.scheduler = scheduler,
		.workspace = workspace,
		.form = { kind->action, kind->actions != NULL, shape->key_bytes },
		.tail = { &bulk->form },
		.loaded = { &bulk->form },
	};
	bulk->form.value_bytes = request_may_add(&bulk->form) ? shape->value_bytes : 0;
	bulk->form.before_bytes = kind->before ? shape->value_bytes : 0;
	segments_init(&bulk->segments, &bulk->form, (struct scratch){ directory, &store->fault });
}

void bulk_reset(struct bulk *bulk)
{
	segments_clear(&bulk->segments);
	requests_free(&bulk->tail);
	requests_free(&bulk->loaded);
	pending_take_back(bulk->workspace->pending, bulk->borrowed);
	cache_yield(&store_of(bulk)->cache, &bulk->claim, 0);
	bulk->borrowed = 0;
	bulk->memory = 0;
	bulk->tail_limit = 0;
	bulk->is_full = false;
	bulk->is_finished = false;
	bulk->next_segment = 0;
	bulk->next_request = 0;
}

size_t bulk_unsorted_limit(const struct store *store, uint8_t action)
{
	const uint64_t logged =
		layout_tight(store_limit(store)).log * log_block_capacity(&store->super.shape);

	return action == FHFEC_QUERY || store->cache.mode == CACHE_RESIDENT ?
		       SIZE_MAX :
		       (size_t)max_u64(logged, UNSORTED_MIN);
}

static size_t batch_capacity(const struct bulk *bulk)
{
	return min_size(passes_batch_limit(&bulk->form, &store_of(bulk)->super.shape, bulk->memory),
			bulk_unsorted_limit(store_of(bulk), bulk->form.action));
}

static size_t segment_capacity(const struct bulk *bulk)
{
	return min_size(passes_record_limit(&bulk->form, bulk->memory),
			bulk_unsorted_limit(store_of(bulk), bulk->form.action));
}

/* A scratch file must never be the reason why an image beside it has no space for these digests. */
static int reserve_scratch(struct bulk *bulk, size_t count)
{
	const struct store *store = store_of(bulk);
	struct segments *segments = &bulk->segments;
	struct scratch_claim claim = { store->device->file_system };

	if (store->device->image && request_may_add(&bulk->form))
		claim.bytes = 2 * (segments->distinct + count) * store->super.table.slot_bytes;
	return scratch_reserve(&segments->scratch,
			       segments->end + segments_bytes_for(segments, count), claim);
}

static void give_up_scratch(struct bulk *bulk, int err)
{
	if (err == -ENOMEM)
		fault_set(&store_of(bulk)->fault, "out of memory for sorting");
	warn_of_scratch(store_of(bulk));
	store_of(bulk)->fault.text[0] = '\0';
	bulk->is_full = true;
}

/* If it cannot be written, the tail stays where it is. */
static void spill(struct bulk *bulk)
{
	int err = reserve_scratch(bulk, bulk->tail.count);

	cache_yield(&store_of(bulk)->cache, &bulk->claim, bulk->memory);
	if (!err)
		err = segments_add(&bulk->segments, &bulk->tail, &store_of(bulk)->super.table);
	if (err) {
		give_up_scratch(bulk, err);
		return;
	}
	bulk->tail.count = 0;
	bulk->tail_limit = 0;
	bulk->is_full |=
		bulk->segments.count >= passes_segment_limit(&bulk->segments, bulk->memory);
}

/*
 * Lets the tail take more, or sets `is_full`. Scratch space is reserved before the digests are
 * taken, since a merge needs the memory that they occupy.
 */
static void extend_tail(struct bulk *bulk)
{
	const size_t limit =
		min_size(bulk->tail_limit + segment_capacity(bulk) / 8, segment_capacity(bulk));
	int err;

	if (bulk->tail.count >= segment_capacity(bulk)) {
		spill(bulk);
		return;
	}
	err = reserve_scratch(bulk, limit);
	if (err)
		give_up_scratch(bulk, err);
	else
		bulk->tail_limit = limit;
}

static int append(struct bulk *bulk, const struct batch *batch, size_t count)
{
	const struct superblock *super = &store_of(bulk)->super;
	struct requests *tail = &bulk->tail;
	const size_t first = tail->count;

	if (first + count > tail->capacity &&
	    requests_grow(tail, max_u64(first + count,
					min_size(4 * (first + count), segment_capacity(bulk)))))
		return -ENOMEM;
	cache_yield(&store_of(bulk)->cache, &bulk->claim,
		    max_u64(bulk->claim, (uint64_t)(first + count) * request_cost(&bulk->form)));
	requests_append(tail, batch, count);
	for (size_t i = first; super->incompat & INCOMPAT_KEYED && i < tail->count; i++)
		keyed_scramble(super->secret, requests_key(tail, i), bulk->form.key_bytes);
	return 0;
}

static void take_memory(struct bulk *bulk)
{
	struct workspace *workspace = bulk->workspace;

	workspace_trim(workspace);
	bulk->borrowed = pending_lend(workspace->pending);
	bulk->memory = workspace->memory + bulk->borrowed;
	bulk->tail_limit = batch_capacity(bulk);
}

int bulk_feed(struct bulk *bulk, const struct batch *batch, size_t *taken)
{
	struct batch rest = *batch;
	int err = 0;

	if (!bulk->memory && rest.count)
		take_memory(bulk);
	while (rest.count && !bulk->is_full && !err) {
		const size_t count = min_size(rest.count, bulk->tail_limit - bulk->tail.count);

		if (count)
			err = append(bulk, &rest, count);
		else
			extend_tail(bulk);
		if (!err)
			batch_skip(&rest, &store_of(bulk)->super.shape, count);
	}
	*taken = batch->count - rest.count;
	return err;
}

/* The bytes by which the gathered digests may enlarge the table, as far as it has the space. */
static uint64_t growth_bytes(const struct bulk *bulk, uint64_t more)
{
	const struct store *store = store_of(bulk);
	const uint64_t digests = bulk->segments.distinct + bulk->tail.count + more;

	if (!request_may_add(&bulk->form))
		return 0;
	return min_u64(digests * bulk->segments.record_bytes,
		       excess(store_limit(store), superblock_end(&store->super)) * BLOCK_BYTES);
}

static uint64_t blocks_of_table(const struct bulk *bulk)
{
	const struct superblock *super = &store_of(bulk)->super;

	return excess(superblock_end(super), super->table.start);
}

/* The time that the device needs for so many requests, in the table as it is now. */
static double device_ms(const struct bulk *bulk, uint64_t count)
{
	const double read_ns = speed_read_ns(&store_of(bulk)->speed, count, blocks_of_table(bulk));

	return (bulk->form.action == FHFEC_QUERY ? 1 : CHANGE_TRANSFERS) * read_ns / 1e6;
}

uint64_t bulk_cost_ms(const struct bulk *bulk, uint64_t more)
{
	const uint64_t count = bulk_count(bulk) + more;
	const double each_ns = bulk->form.action == FHFEC_QUERY ? QUERY_NS : CHANGE_NS;

	return (uint64_t)(device_ms(bulk, count) + each_ns * (double)count / 1e6);
}

static bool has_waited_enough(const struct bulk *bulk, uint64_t more, uint64_t waited_ms)
{
	const uint64_t cost = waited_ms < LONG_WAIT_MS ?
				      bulk_cost_ms(bulk, more) :
				      (uint64_t)device_ms(bulk, bulk_count(bulk) + more);

	return waited_ms / WAIT_MULTIPLE > cost;
}

bool bulk_is_due(const struct bulk *bulk, uint64_t more, uint64_t waited_ms)
{
	const struct batch kind = { .action = bulk->form.action };

	return bulk->is_full || batch_needs_no_order(bulk->workspace, &kind) ||
	       has_waited_enough(bulk, more, waited_ms) ||
	       (bulk_count(bulk) + more) * bulk->segments.record_bytes >=
		       TABLE_MULTIPLE *
			       (blocks_of_table(bulk) * BLOCK_BYTES + growth_bytes(bulk, more));
}

void bulk_abandon(struct bulk *bulk)
{
	const struct batch tail = requests_batch(&bulk->tail);

	batch_leave_unanswered(&tail);
	bulk->is_finished = true;
}

int bulk_finish(struct bulk *bulk, struct interlude interlude, size_t *damaged)
{
	struct workspace *workspace = bulk->workspace;
	const uint64_t own_memory = workspace->memory;
	struct passes passes = { bulk->scheduler, workspace, &bulk->segments, bulk->memory,
				 interlude };
	int err = 0;

	if (bulk->tail.count > (bulk->segments.count ? 0 : batch_capacity(bulk)))
		spill(bulk);
	if (!bulk->tail.count)
		requests_free(&bulk->tail);
	bulk_abandon(bulk);
	if (bulk->segments.count)
		err = passes_run(&passes);
	if (!err && bulk->tail.count)
		err = passes_submit(&passes, &bulk->tail);
	workspace_trim(workspace);
	workspace->memory = own_memory;
	*damaged += (size_t)passes.damaged;
	return err;
}

/* The caller's array has `bytes` for each request, and gets zeros if ours has none. */
static void give(uint8_t *to, size_t at, const struct buffer *from, size_t first, size_t count,
		 size_t bytes)
{
	if (to && bytes && from->data)
		memcpy(to + at * bytes, (const uint8_t *)from->data + first * bytes, count * bytes);
	else if (to && bytes)
		memset(to + at * bytes, 0, count * bytes);
}

static void read_loaded(struct bulk *bulk, struct readout *readout)
{
	const struct superblock *super = &store_of(bulk)->super;
	const struct shape *shape = &super->shape;
	const struct requests *loaded = &bulk->loaded;
	const size_t first = bulk->next_request;
	const size_t at = readout->count;
	const size_t count = min_size(loaded->count - first, readout->capacity - at);

	give(readout->digests, at, &loaded->keys, first, count, shape->key_bytes);
	give(readout->values, at, &loaded->values, first, count, shape->value_bytes);
	give(readout->known, at, &loaded->known, first, count, 1);
	give(readout->before, at, &loaded->before, first, count, shape->value_bytes);
	for (size_t i = at; readout->digests && super->incompat & INCOMPAT_KEYED && i < at + count;
	     i++)
		keyed_restore(super->secret, readout->digests + i * shape->key_bytes,
			      shape->key_bytes);
	bulk->next_request += count;
	readout->count += count;
}

static int load_next(struct bulk *bulk)
{
	struct segments *segments = &bulk->segments;

	bulk->next_request = 0;
	if (bulk->next_segment < segments->count)
		return segment_load(segments, segment_at(segments, bulk->next_segment++),
				    &bulk->loaded);
	requests_free(&bulk->loaded);
	bulk->loaded = bulk->tail;
	bulk->tail = (struct requests){ &bulk->form };
	return 0;
}

static bool is_read_out(const struct bulk *bulk)
{
	return bulk->next_request == bulk->loaded.count &&
	       bulk->next_segment == bulk->segments.count && !bulk->tail.count;
}

int bulk_read(struct bulk *bulk, struct readout *readout)
{
	int err = 0;

	readout->count = 0;
	while (!err && readout->count < readout->capacity && !is_read_out(bulk)) {
		if (bulk->next_request == bulk->loaded.count)
			err = load_next(bulk);
		read_loaded(bulk, readout);
	}
	if (err || is_read_out(bulk))
		bulk_reset(bulk);
	return err;
}
