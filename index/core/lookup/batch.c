#include "index/core/lookup/batch.h"

#include "index/core/base/keyed.h"
#include "index/core/lookup/cached.h"

#define BATCH_MIN 64U
#define BATCH_IN_CACHE 1024U
#define PREFETCH_AHEAD 16U

/* No read is counted as quicker than this, whatever the clock says. */
#define READ_NS_MIN 1000U

static const uint8_t zeros[VALUE_BYTES_MAX];

void workspace_trim(struct workspace *workspace)
{
	buffer_free(&workspace->order);
	buffer_free(&workspace->records);
	buffer_free(&workspace->searcher.groups);
	buffer_free(&workspace->searcher.queue);
	cache_yield(&workspace->searcher.store->cache, &workspace->claim, 0);
}

/* The buffers have grown, and the cache makes way before they are touched. */
static void claim_memory(struct workspace *workspace, size_t count)
{
	const struct searcher *searcher = &workspace->searcher;
	const struct superblock *super = &searcher->store->super;
	const uint64_t groups = min_u64(count, super->table.regions + super->next.regions);

	cache_yield(&searcher->store->cache, &workspace->claim,
		    workspace->order.size + workspace->records.size +
			    max_u64(searcher->groups.size, groups * sizeof(struct group)) +
			    max_u64(searcher->queue.size, groups * sizeof(uint64_t)));
}

void batch_skip(struct batch *batch, const struct shape *shape, size_t count)
{
	batch->count -= count;
	batch->digests += count * shape->key_bytes;
	if (batch->actions)
		batch->actions += count;
	if (batch->values)
		batch->values += count * shape->value_bytes;
	if (batch->known)
		batch->known += count;
	if (batch->before)
		batch->before += count * shape->value_bytes;
}

static bool needs_keying(const struct workspace *workspace, const struct batch *batch)
{
	return !batch->are_keys && workspace->searcher.store->super.incompat & INCOMPAT_KEYED;
}

/* Only reading the device or the log needs the keys in order. */
bool batch_needs_no_order(const struct workspace *workspace, const struct batch *batch)
{
	return batch->action == FHFEC_QUERY && cache_is_full(&workspace->searcher.store->cache) &&
	       !workspace->pending->streamed && !workspace->frozen->streamed;
}

size_t batch_limit(const struct workspace *workspace, const struct batch *batch)
{
	const struct shape *shape = &workspace->searcher.store->super.shape;
	const size_t scratch = (size_t)max_u64(
		sizeof(struct group), needs_keying(workspace, batch) ? shape->key_bytes : 0);
	const uint64_t memory = workspace->memory;
	const size_t cost = sizeof(uint64_t) + change_bytes(shape);
	uint64_t limit = memory / (cost + sizeof(uint64_t) + scratch);

	/*
	 * There are no more groups than regions, so a query can take more digests. Changes do not,
	 * because smaller batches fill the log more evenly.
	 */
	if (batch->action == FHFEC_QUERY && !needs_keying(workspace, batch)) {
		const uint64_t regions = workspace->searcher.store->super.table.regions +
					 workspace->searcher.store->super.next.regions;

		limit = max_u64(limit,
				excess(memory, regions * (sizeof(uint64_t) + scratch)) / cost);
	}
	return (size_t)min_u64(max_u64(limit, BATCH_MIN), batch_needs_no_order(workspace, batch) ?
								  BATCH_IN_CACHE :
								  LOOKUP_MAX);
}

/* The keys of a keyed index borrow the groups' memory, which the lookup needs only later. */
static int scramble(struct workspace *workspace, const struct batch *batch, const uint8_t **keys)
{
	const size_t bytes = batch->shape->key_bytes;
	const int err = buffer_grow(&workspace->searcher.groups, batch->count * bytes);
	uint8_t *scrambled = workspace->searcher.groups.data;

	if (err)
		return err;
	memcpy(scrambled, batch->digests, batch->count * bytes);
	for (size_t i = 0; i < batch->count; i++)
		keyed_scramble(workspace->searcher.store->super.secret, scrambled + i * bytes,
			       bytes);
	*keys = scrambled;
	return 0;
}

/* Makes the records, in ascending order or in the order of their places. */
static int lay_out(struct workspace *workspace, struct batch *batch, bool ascending)
{
	const struct shape *shape = &workspace->searcher.store->super.shape;
	const size_t key_bytes = shape->key_bytes;
	const size_t bytes = change_bytes(shape);
	const uint8_t *keys = batch->digests;
	int err = buffer_grow(&workspace->order, batch->count * sizeof(uint64_t));
	uint64_t *order = workspace->order.data;
	uint8_t *records;

	batch->shape = shape;
	if (!err)
		err = buffer_grow(&workspace->records, batch->count * bytes);
	if (!err && needs_keying(workspace, batch))
		err = scramble(workspace, batch, &keys);
	if (err)
		return err;
	claim_memory(workspace, batch->count);
	if (ascending)
		sort_keys(keys, key_bytes, key_bytes, batch->count, order);
	for (size_t i = 0; !ascending && i < batch->count; i++)
		order[i] = i;
	batch->order = order;
	records = workspace->records.data;
	batch->records = records;
	for (size_t i = 0, count = batch->count; i < count; i++) {
		if (ascending && i + PREFETCH_AHEAD < count)
			prefetch(keys + order_index(order[i + PREFETCH_AHEAD]) * key_bytes);
		copy_short(records + i * bytes, keys + order_index(order[i]) * key_bytes,
			   key_bytes);
	}
	return 0;
}

static int resolve_pending(struct workspace *workspace, struct batch *batch)
{
	const size_t bytes = change_bytes(batch->shape);
	int err;

	batch->group_count = 0;
	for (uint8_t *at = batch->records, *end = at + batch->count * bytes; at < end; at += bytes)
		at[bytes - 1] = RECORD_OPEN;
	err = pending_resolve(workspace->frozen, batch->records, batch->count);
	return err ? err : pending_resolve(workspace->pending, batch->records, batch->count);
}

/* How many records are still open, and how many are known to be absent. */
struct states {
	size_t open;
	size_t absent;
};

static struct states count_states(const struct batch *batch)
{
	const size_t bytes = change_bytes(batch->shape);
	struct states states = { 0 };

	for (const uint8_t *at = batch->records, *end = at + batch->count * bytes; at < end;
	     at += bytes) {
		states.open += at[bytes - 1] == RECORD_OPEN;
		states.absent += at[bytes - 1] == RECORD_ABSENT;
	}
	return states;
}

static int read_sectors(struct workspace *workspace, struct batch *batch)
{
	const int err = lookup_records(&workspace->searcher, batch->records, batch->count,
				       &batch->group_count);

	batch->groups = workspace->searcher.groups.data;
	return err;
}

/* The same, and tells the cache what that has cost. Brings `states->absent` up to date. */
static int read_sectors_timed(struct workspace *workspace, struct batch *batch,
			      struct states *states)
{
	struct store *store = workspace->searcher.store;
	const uint64_t began = device_clock(store->device);
	const int err = read_sectors(workspace, batch);
	const uint64_t took = device_clock(store->device) - began;
	const size_t absent = count_states(batch).absent;

	usage_note_reads(&store->cache.usage, batch->group_count, states->open,
			 absent - states->absent, max_u64(took, batch->group_count * READ_NS_MIN));
	states->absent = absent;
	return err;
}

static int settle_from_ram(struct workspace *workspace, struct batch *batch, bool ascending,
			   struct states *states)
{
	int err = lay_out(workspace, batch, ascending);

	if (!err)
		err = resolve_pending(workspace, batch);
	if (err)
		return err;
	cached_lookup(workspace->searcher.store, batch->records, batch->count);
	*states = count_states(batch);
	return 0;
}

static void note_answers(struct workspace *workspace, const struct batch *batch, size_t absent)
{
	usage_note_answers(&workspace->searcher.store->cache.usage, batch->count - absent, absent,
			   batch->action != FHFEC_QUERY);
}

int batch_look_up(struct workspace *workspace, struct batch *batch)
{
	struct states states = { .open = batch->count };
	int err = batch_needs_no_order(workspace, batch) ?
			  settle_from_ram(workspace, batch, false, &states) :
			  0;

	if (!err && states.open)
		err = settle_from_ram(workspace, batch, true, &states);
	if (!err && states.open)
		err = read_sectors_timed(workspace, batch, &states);
	if (err)
		return err;
	note_answers(workspace, batch, states.absent);
	workspace->lookups += batch->count;
	if (!workspace->pending->streamed && !workspace->frozen->streamed)
		workspace->lookups_from_ram += batch->count - states.open;
	return 0;
}

int batch_read_chains(struct workspace *workspace, struct batch *batch)
{
	const int err = resolve_pending(workspace, batch);

	cache_prepare(&workspace->searcher.store->cache, &workspace->searcher.store->super);
	return err ? err : read_sectors(workspace, batch);
}

int batch_read_chains_of_adds(struct workspace *workspace, struct batch *batch, size_t count)
{
	struct store *store = workspace->searcher.store;
	const size_t bytes = change_bytes(batch->shape);
	bool has_adds = false;

	for (size_t first = 0, end = 0; first < batch->count; first = end) {
		const uint8_t *key = batch->records + first * bytes;
		bool may_add = false;

		for (; end < batch->count &&
		       key_equal(batch->records + end * bytes, key, batch->shape->key_bytes);
		     end++)
			may_add |=
				order_index(batch->order[end]) < count && batch_may_add(batch, end);
		for (size_t i = first; may_add && i < end; i++)
			batch->records[(i + 1) * bytes - 1] = RECORD_OPEN;
		has_adds |= may_add;
	}
	batch->group_count = 0;
	cache_prepare(&store->cache, &store->super);
	return has_adds ? read_sectors(workspace, batch) : 0;
}

int batch_look_up_in_chains(struct workspace *workspace, struct batch *batch)
{
	int err = lay_out(workspace, batch, true);

	if (!err)
		err = batch_read_chains(workspace, batch);
	if (!err)
		note_answers(workspace, batch, count_states(batch).absent);
	return err;
}

/* One key, through all the actions that the batch has for it. */
struct outcome {
	size_t end;	      /* of its records */
	uint8_t change;	      /* a change_kind, or 0 */
	const uint8_t *value; /* afterwards */
	size_t damaged;
};

static inline void reply(const struct batch *batch, size_t place, uint8_t known,
			 const uint8_t *value)
{
	const size_t bytes = batch->shape->value_bytes;

	if (batch->known)
		batch->known[place] = known;
	if (batch->before)
		memcpy(batch->before + place * bytes, value ? value : zeros, bytes);
}

/* The value after an action, given the one before it. NULL stands for an absent key. */
static inline const uint8_t *apply_action(const struct batch *batch, size_t place,
					  const uint8_t *value)
{
	const uint8_t action = batch_action(batch, place);

	if (action == FHFEC_REMOVE)
		return NULL;
	if (action == FHFEC_QUERY || (value && action == FHFEC_ADD))
		return value;
	return batch->values ? batch->values + place * batch->shape->value_bytes : zeros;
}

static inline uint8_t change_between(const uint8_t *before, const uint8_t *after, size_t bytes)
{
	if (before == after)
		return 0;
	if (!before || !after)
		return after ? CHANGE_ADD : CHANGE_REMOVE;
	return memcmp(before, after, bytes) != 0 ? CHANGE_REPLACE : 0;
}

static inline __attribute__((always_inline)) struct outcome
play(const struct batch *batch, size_t first, size_t taken, bool answer)
{
	const size_t key_bytes = batch->shape->key_bytes;
	const size_t bytes = change_bytes(batch->shape);
	const uint8_t *record = batch->records + first * bytes;
	const uint8_t state = record[bytes - 1];
	const bool present = state == RECORD_PRESENT || state == RECORD_REPLACED;
	const uint8_t *stored = present ? record + key_bytes : NULL;
	struct outcome outcome = { .end = first, .value = stored };

	do {
		const size_t place = order_index(batch->order[outcome.end++]);

		if (place >= taken)
			continue;
		if (answer)
			reply(batch, place,
			      state == RECORD_DAMAGED ? FHFEC_DAMAGED : !!outcome.value,
			      outcome.value);
		if (state == RECORD_DAMAGED)
			outcome.damaged++;
		else
			outcome.value = apply_action(batch, place, outcome.value);
	} while (outcome.end < batch->count &&
		 key_equal(batch->records + outcome.end * bytes, record, key_bytes));
	outcome.change = change_between(stored, outcome.value, batch->shape->value_bytes);
	return outcome;
}

void batch_tally(const struct batch *batch, const struct table *table, size_t first, size_t end,
		 size_t taken, struct tally *tally)
{
	struct tally sum = *tally;

	while (first < end) {
		const struct outcome outcome = play(batch, first, taken, false);

		if (outcome.change)
			tally_change(&sum, table,
				     batch->records + first * change_bytes(batch->shape),
				     outcome.change);
		first = outcome.end;
	}
	*tally = sum;
}

void batch_refuse_changes(struct batch *batch, size_t first, size_t end)
{
	const size_t bytes = change_bytes(batch->shape);

	while (first < end) {
		const struct outcome outcome = play(batch, first, batch->count, false);

		for (; outcome.change && first < outcome.end; first++)
			batch->records[(first + 1) * bytes - 1] = RECORD_DAMAGED;
		first = outcome.end;
	}
}

/* No query bears on another, so repeats need no care. */
static void answer_queries(struct batch *batch)
{
	static const uint8_t answers[] = { [RECORD_PRESENT] = FHFEC_KNOWN,
					   [RECORD_ABSENT] = FHFEC_NEW,
					   [RECORD_REPLACED] = FHFEC_KNOWN,
					   [RECORD_DAMAGED] = FHFEC_DAMAGED };
	const struct shape shape = *batch->shape;
	struct batch local = *batch;
	const size_t bytes = change_bytes(&shape);

	local.shape = &shape;
	for (size_t i = 0; i < local.count; i++) {
		const uint8_t *record = local.records + i * bytes;
		const uint8_t known = answers[record[bytes - 1]];

		reply(&local, order_index(local.order[i]), known,
		      known == FHFEC_KNOWN ? record + shape.key_bytes : NULL);
		local.damaged += known == FHFEC_DAMAGED;
	}
	batch->damaged = local.damaged;
}

static size_t answer_changes(struct batch *batch, size_t taken)
{
	/* A copy of its own tells the compiler that answers do not overwrite it. */
	const struct shape shape = *batch->shape;
	struct batch local = *batch;
	const size_t bytes = change_bytes(&shape);
	uint8_t *change = local.records;

	local.shape = &shape;
	for (size_t first = 0; first < local.count;) {
		const struct outcome outcome = play(&local, first, taken, true);
		const uint8_t *record = local.records + first * bytes;

		if (outcome.change) {
			if (change != record)
				copy_short(change, record, shape.key_bytes);
			if (shape.value_bytes)
				memcpy(change + shape.key_bytes,
				       outcome.value ? outcome.value : zeros, shape.value_bytes);
			change[bytes - 1] = outcome.change;
			change += bytes;
		}
		local.damaged += outcome.damaged;
		first = outcome.end;
	}
	batch->damaged = local.damaged;
	return (size_t)(change - local.records) / bytes;
}

size_t batch_answer(struct batch *batch, size_t taken)
{
	if (batch->action != FHFEC_QUERY)
		return answer_changes(batch, taken);
	answer_queries(batch);
	return 0;
}
