#include "index/core/store/carry.h"

#include "index/core/base/sort.h"

/* Takes the place of a change's kind once a later change of its key has been seen. */
#define SUPERSEDED 0

struct carry {
	struct log *log;
	const struct range_list *held;
	struct shape shape;
	size_t bytes;	 /* of a change */
	size_t capacity; /* changes in a run */
	uint64_t end;

	struct log_mark passed; /* the blocks that this transaction retires */
	struct buffer gathered; /* their changes to held regions, as they came */
	struct buffer order;
	struct buffer kept; /* the last for each key, ascending */
	size_t count;
};

static bool is_held(const struct carry *carry, const uint8_t *change)
{
	return range_list_contains(carry->held, key_position(change, carry->shape.key_bytes));
}

static uint8_t *change_at(const struct carry *carry, const struct buffer *buffer, size_t i)
{
	return (uint8_t *)buffer->data + i * carry->bytes;
}

static int gather_block(void *context, const struct log_block *block)
{
	struct carry *carry = context;
	struct tally *tally = &carry->passed.tally;

	if (block->sequence == carry->end || carry->count + block->count > carry->capacity)
		return LOG_STOP;
	for (size_t i = 0; i < block->count; i++) {
		const uint8_t *change = block->changes + i * carry->bytes;

		tally->adds += change_kind(&carry->shape, change) == CHANGE_ADD;
		tally->removes += change_kind(&carry->shape, change) == CHANGE_REMOVE;
		if (is_held(carry, change))
			memcpy(change_at(carry, &carry->gathered, carry->count++), change,
			       carry->bytes);
	}
	carry->passed.tail = block->sequence + 1;
	carry->passed.link = block->checksum;
	return 0;
}

static void keep_last_of_each_key(struct carry *carry)
{
	const size_t key_bytes = carry->shape.key_bytes;
	const size_t count = carry->count;
	uint64_t *order = carry->order.data;

	sort_keys(carry->gathered.data, carry->bytes, key_bytes, count, order);
	carry->count = 0;
	for (size_t i = 0; i < count; i++) {
		const uint8_t *change = change_at(carry, &carry->gathered, order_index(order[i]));

		if (carry->count &&
		    key_equal(change_at(carry, &carry->kept, carry->count - 1), change, key_bytes))
			carry->count--;
		memcpy(change_at(carry, &carry->kept, carry->count++), change, carry->bytes);
	}
}

static int mark_superseded(void *context, const struct log_block *block)
{
	const struct carry *carry = context;
	const size_t key_bytes = carry->shape.key_bytes;

	for (size_t i = 0; i < block->count; i++) {
		const uint8_t *change = block->changes + i * carry->bytes;
		const size_t at =
			key_rank(carry->kept.data, carry->bytes, carry->count, change, key_bytes);

		if (at < carry->count &&
		    key_equal(change_at(carry, &carry->kept, at), change, key_bytes))
			change_at(carry, &carry->kept, at)[carry->bytes - 1] = SUPERSEDED;
	}
	return 0;
}

/* The count in a superblock is the one before its log, so it gives back what is logged again. */
static void drop_superseded(struct carry *carry)
{
	struct tally *tally = &carry->passed.tally;
	const size_t count = carry->count;

	carry->count = 0;
	for (size_t i = 0; i < count; i++) {
		const uint8_t *change = change_at(carry, &carry->kept, i);
		const uint8_t kind = change_kind(&carry->shape, change);

		tally->adds -= kind == CHANGE_ADD;
		tally->removes -= kind == CHANGE_REMOVE;
		if (kind != SUPERSEDED)
			memmove(change_at(carry, &carry->kept, carry->count++), change,
				carry->bytes);
	}
}

static int choose_changes(struct carry *carry)
{
	int err;

	carry->count = 0;
	carry->passed = (struct log_mark){ 0 };
	err = log_replay(carry->log, gather_block, carry);
	if (err)
		return err;
	keep_last_of_each_key(carry);
	err = log_replay_from(carry->log, carry->passed.tail, mark_superseded, carry);
	drop_superseded(carry);
	return err;
}

static int take_step(struct carry *carry, struct superblock *draft, uint64_t *carried)
{
	struct log *log = carry->log;
	struct store *store = log->store;
	const bool is_fresh = carry->passed.tail == log->tail;
	const uint64_t blocks = div_up(carry->count, log_block_capacity(&carry->shape));
	int err = is_fresh ? device_reserve(store->device, draft->log.start, blocks + 1) :
			     log_reserve(log, blocks);

	if (!err)
		err = journal_begin(&store->journal);
	if (err)
		return err;
	log_retire_to(log, &carry->passed, draft);
	if (is_fresh)
		log_retire(draft);
	*carried += carry->count;
	draft->carried = max_u64(*carried, 1);
	log_stage(log, draft, carry->kept.data, carry->count);
	return store_commit_run(store, draft);
}

int carry_forward(struct log *log, struct superblock *draft, uint64_t end,
		  const struct range_list *held)
{
	struct carry carry = {
		.log = log,
		.held = held,
		.shape = draft->shape,
		.bytes = change_bytes(&draft->shape),
		.capacity = journal_capacity(draft) * log_block_capacity(&draft->shape),
		.end = end,
	};
	uint64_t carried = 0;
	int err = buffer_grow(&carry.gathered, carry.capacity * carry.bytes);

	if (!err)
		err = buffer_grow(&carry.kept, carry.capacity * carry.bytes);
	if (!err)
		err = buffer_grow(&carry.order, carry.capacity * sizeof(uint64_t));
	while (!err && log->store->super.log_sequence < end) {
		err = choose_changes(&carry);
		if (!err)
			err = take_step(&carry, draft, &carried);
	}
	buffer_free(&carry.gathered);
	buffer_free(&carry.kept);
	buffer_free(&carry.order);
	return err;
}
