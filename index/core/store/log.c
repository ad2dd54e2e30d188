#include "index/core/store/log.h"

#include <errno.h>

#include "diskfmt/device/spool.h"

/* Reads start small and double: most logs are a few blocks long. */
#define READ_BLOCKS_FIRST ((size_t)2)
#define READ_BLOCKS_MAX ((size_t)256)

/* A failing read can take seconds, so only a check searches the ring past this many. */
#define UNREAD_BLOCKS_MAX 8U

#define SMALL_COMMIT_BLOCKS 16U
#define PRIME_AFTER_COMMITS 8U

/*
 * No 512 bytes of a log block are all ones, so a torn write of these cannot complete a torn block.
 */
#define BLANK 0xff

static const struct superblock *super_of(const struct log *log)
{
	return &log->store->super;
}

static uint64_t address_in(const struct superblock *super, uint64_t sequence)
{
	return super->log.start +
	       (super->log_head + sequence - super->log_sequence) % super->log.blocks;
}

static uint64_t address_of(const struct log *log, uint64_t sequence)
{
	return address_in(super_of(log), sequence);
}

static uint64_t ring_end(const struct log *log)
{
	return super_of(log)->log_sequence + super_of(log)->log.blocks;
}

void log_rewind(struct log *log)
{
	*log = (struct log){
		.store = log->store,
		.buffer = log->buffer,
		.removes_seen = log->removes_seen,
		.small_commits = log->small_commits,
		.primed = log->primed,
		.spread = log->spread,
		.tail = super_of(log)->log_sequence,
		.link = super_of(log)->log_link,
	};
}

static int need_buffer(struct log *log)
{
	return buffer_grow_for_io(&log->buffer, READ_BLOCKS_MAX * BLOCK_BYTES);
}

/* Reads the blocks with ascending sequence numbers up to `end`. */
struct reader {
	struct log *log;
	uint64_t end;
	uint64_t first; /* in the buffer */
	size_t count;
	bool unread[READ_BLOCKS_MAX];
};

static uint8_t *data_of(const struct reader *reader, uint64_t sequence)
{
	return (uint8_t *)reader->log->buffer.data + (sequence - reader->first) * BLOCK_BYTES;
}

/* What lies in the place of the block with this sequence number, or an error. */
static int read_block(struct reader *reader, uint64_t sequence, struct log_block *block)
{
	struct log *log = reader->log;
	const struct superblock *super = super_of(log);
	const uint64_t address = address_of(log, sequence);

	*block = (struct log_block){ 0 };
	if (sequence - reader->first >= reader->count) {
		const uint64_t most = min_u64(reader->end - sequence,
					      super->log.start + super->log.blocks - address);
		int err = need_buffer(log);

		reader->first = sequence;
		reader->count = min_size(4 * reader->count + READ_BLOCKS_FIRST, READ_BLOCKS_MAX);
		reader->count = (size_t)min_u64(reader->count, most);
		if (!err)
			err = store_read(log->store, address, reader->count, log->buffer.data,
					 reader->unread);
		if (err)
			return err;
	}
	if (reader->unread[sequence - reader->first])
		return BLOCK_UNREAD;
	return log_block_decode(&super->shape, address, data_of(reader, sequence), block) &&
	       block->sequence == sequence;
}

static void tally_block(struct log *log, const struct log_block *block)
{
	const struct table *table = &super_of(log)->table;
	const size_t bytes = change_bytes(&table->shape);
	struct tally tally = log->tally;

	if (block->commit == block->sequence)
		tally_commit(&tally);
	for (const uint8_t *change = block->changes; change < block->changes + block->count * bytes;
	     change += bytes)
		tally_change(&tally, table, change, change[bytes - 1]);
	log->removes_seen += tally.removes - log->tally.removes;
	log->tally = tally;
}

static void advance(struct log *log, const struct log_block *block)
{
	tally_block(log, block);
	if (block->commit == block->sequence || log->last_commit < super_of(log)->log_sequence) {
		log->last_commit = block->sequence;
		log->last_commit_checksum = block->checksum;
	}
	log->tail = block->sequence + 1;
	log->link = block->checksum;
}

int log_follow(struct log *log, log_visitor *visit, void *context)
{
	struct reader reader = { .log = log, .end = ring_end(log) };
	const bool was_sealed = log->sealed;

	log->sealed = false;
	while (log->tail < reader.end) {
		struct log_block block;
		int err = read_block(&reader, log->tail, &block);

		if (err < 0)
			return err;
		log->tail_unread = err == BLOCK_UNREAD;
		if (err != BLOCK_INTACT || block.link != log->link)
			break;
		log->sealed = !block.count;
		/* The last block of the ring is the seal's. */
		if (log->sealed || log->tail + 1 == reader.end)
			break;
		log->examined = false;
		advance(log, &block);
		err = visit(context, &block);
		if (err)
			return err;
	}
	if ((was_sealed && !log->sealed) || log->tail_unread)
		log->examined = false;
	return 0;
}

int log_scan(struct log *log, uint64_t first, uint64_t end, log_scanner *visit, void *context)
{
	struct reader reader = { .log = log, .end = end };
	int err = 0;

	for (uint64_t sequence = first; sequence < end && !err; sequence++) {
		struct log_block block;
		const int state = read_block(&reader, sequence, &block);

		err = state < 0 ? state : visit(context, sequence, (enum log_state)state, &block);
	}
	return err < 0 ? err : 0;
}

int log_read_witness(struct log *log, struct log_extent *extent)
{
	struct log_block block;
	bool unread;
	int err = need_buffer(log);

	if (!err)
		err = store_read(log->store, LOG_WITNESS_BLOCK, 1, log->buffer.data, &unread);
	if (err)
		return err;
	extent->unread += unread;
	if (!unread &&
	    log_block_decode(&super_of(log)->shape, LOG_WITNESS_BLOCK, log->buffer.data, &block) &&
	    block.sequence < ring_end(log)) {
		extent->end = max_u64(extent->end, block.sequence);
		log->witnessed = block.sequence;
	}
	return 0;
}

/* Once a readable block has shown that the log does not reach it, those behind it do not matter. */
static int find_extent(struct log *log, bool thorough, struct log_extent *extent)
{
	struct reader reader = { .log = log, .end = ring_end(log) };
	bool may_go_on = true;
	uint64_t unread = 0;

	*extent = (struct log_extent){ log->tail, log->tail_unread };
	for (uint64_t sequence = log->tail + 1; sequence < reader.end; sequence++) {
		struct log_block block;
		const int state = read_block(&reader, sequence, &block);

		if (state < 0)
			return state;
		if (state == BLOCK_UNREAD && ++unread > UNREAD_BLOCKS_MAX) {
			if (!thorough)
				break;
			if (store_progress(log->store, "searching the log", sequence - log->tail,
					   reader.end - log->tail))
				return -ECANCELED;
		}
		if (state == BLOCK_UNREAD)
			extent->unread += may_go_on;
		else
			may_go_on = state == BLOCK_INTACT;
		if (state == BLOCK_INTACT && block.commit > log->tail)
			*extent = (struct log_extent){ min_u64(sequence + (block.count != 0),
							       reader.end - 1) };
	}
	return log_read_witness(log, extent);
}

static int changed_while_read(struct log *log)
{
	return fail(&log->store->fault, -EIO,
		    "a block of the log reads differently than before; see to the device");
}

int log_examine(struct log *log, bool thorough)
{
	struct reader reader = { .log = log };
	const uint64_t first = log->tail;
	struct log_extent extent;
	const int err = find_extent(log, thorough, &extent);

	if (err)
		return err;
	reader.end = extent.end;
	for (uint64_t sequence = first; sequence < reader.end; sequence++) {
		struct log_block block;
		const int state = read_block(&reader, sequence, &block);

		if (state < 0)
			return state;
		if (sequence == first && log->tail_unread && state != BLOCK_UNREAD)
			return changed_while_read(log);
		if (state == BLOCK_INTACT)
			advance(log, &block);
		log->unread += state == BLOCK_UNREAD;
		log->missing += state != BLOCK_INTACT;
		log->broken += state != BLOCK_INTACT || sequence == first;
		log->sealed = false;
	}
	if (!log->sealed) {
		log->unread = max_u64(log->unread, extent.unread);
		log->broken = max_u64(log->broken, log->unread);
	}
	log->tail = reader.end;
	log->examined = true;
	return 0;
}

static uint64_t first_in_doubt(const struct log *log)
{
	return max_u64(max_u64(log->last_commit, log->witnessed), super_of(log)->log_sequence);
}

int log_shows_last_commit(struct log *log)
{
	struct reader reader = { .log = log, .end = log->last_commit + 1 };
	struct log_block block;
	int state;

	if (log->last_commit < super_of(log)->log_sequence || log->last_commit >= log->tail)
		return 1;
	state = read_block(&reader, log->last_commit, &block);
	return state < 0 ? state :
			   state == BLOCK_INTACT && block.checksum == log->last_commit_checksum;
}

int log_has_last_commit(struct log *log)
{
	return log->sealed || first_in_doubt(log) >= log->tail ? 1 : log_shows_last_commit(log);
}

int log_replay_from(struct log *log, uint64_t first, log_visitor *visit, void *context)
{
	struct reader reader = { .log = log, .end = log->tail };
	uint64_t missing = 0;

	for (uint64_t sequence = first; sequence < reader.end; sequence++) {
		struct log_block block;
		int err = read_block(&reader, sequence, &block);

		if (err == BLOCK_INTACT)
			err = block.count ? visit(context, &block) : 0;
		else if (err >= 0)
			err = ++missing > log->missing ? changed_while_read(log) : 0;
		if (err)
			return err < 0 ? err : 0;
	}
	return missing == log->missing ? 0 : changed_while_read(log);
}

int log_replay(struct log *log, log_visitor *visit, void *context)
{
	return log_replay_from(log, super_of(log)->log_sequence, visit, context);
}

struct recount {
	struct log *log;
	log_visitor *visit;
	void *context;
};

static int recount_block(void *context, const struct log_block *block)
{
	const struct recount *recount = context;

	tally_block(recount->log, block);
	return recount->visit(recount->context, block);
}

int log_recount(struct log *log, log_visitor *visit, void *context)
{
	log->tally = (struct tally){ 0 };
	return log_replay(log, recount_block, &(struct recount){ log, visit, context });
}

uint64_t log_blocks(const struct log *log)
{
	return log->tail - super_of(log)->log_sequence;
}

uint64_t log_space_left(const struct log *log)
{
	return ring_end(log) - 1 - log->tail;
}

int log_reserve(struct log *log, uint64_t blocks)
{
	const struct superblock *super = super_of(log);
	struct device *device = log->store->device;
	const uint64_t kept = log->store->tuning->log_kept_blocks;
	const uint64_t first = max_u64(super->log_head + log_blocks(log), kept);
	const uint64_t end = super->log_head + log_blocks(log) + blocks + 1;
	const uint64_t ahead = min_u64(round_up(end, kept), super->log.blocks);

	if (end > super->log.blocks)
		return device_reserve(device, super->log.start, super->log.blocks);
	if (!device_reserve(device, super->log.start + first, excess(ahead, first)))
		return 0;
	return device_reserve(device, super->log.start + first, excess(end, first));
}

/*
 * The first write to a block of an image changes the file's extents, so its flush waits for the
 * file system's own journal. A run of small commits pays for that once in many blocks.
 */
static void prime(struct log *log, struct spool *spool)
{
	const struct area *area = &super_of(log)->log;
	const uint64_t kept = log->store->tuning->log_kept_blocks;
	const uint64_t first = address_of(log, log->tail) - area->start;
	const uint64_t end = min_u64(min_u64(round_up(first + 1, kept), area->blocks),
				     first + log_space_left(log));

	if (++log->small_commits < PRIME_AFTER_COMMITS || !spool->device->image ||
	    first < max_u64(log->primed, kept) ||
	    !device_has_reserved(spool->device, area->start + first, end - first))
		return;
	for (uint64_t block = area->start + first; block < area->start + end; block++)
		memset(spool_at(spool, block * BLOCK_BYTES, BLOCK_BYTES), BLANK, BLOCK_BYTES);
	log->primed = end;
}

/* Room for the block that goes to `address`. */
typedef uint8_t *block_sink(void *context, uint64_t address);

static void encode_commit(struct log *log, const struct superblock *super, const uint8_t *changes,
			  size_t count, block_sink *sink, void *context)
{
	const struct shape *shape = &super->shape;
	const size_t capacity = log_block_capacity(shape);
	struct log_block block = {
		.commit = log->tail,
		.commit_tag = log_commit_tag(shape, changes, count),
	};

	for (size_t done = 0; done < count; done += block.count) {
		const uint64_t address = address_in(super, log->tail);

		block.sequence = log->tail;
		block.link = log->link;
		block.changes = changes + done * change_bytes(shape);
		block.count = min_size(capacity, count - done);
		block.checksum = log_block_encode(shape, address, &block, sink(context, address));
		advance(log, &block);
	}
}

static uint8_t *in_spool(void *spool, uint64_t address)
{
	return spool_at(spool, address * BLOCK_BYTES, BLOCK_BYTES);
}

static uint8_t *in_journal(void *journal, uint64_t address)
{
	return journal_add(journal, address);
}

static int write_commit(struct log *log, const uint8_t *changes, size_t count)
{
	const uint64_t first = log->tail;
	struct spool spool;
	int err = spool_begin(&spool, log->store->device, &log->store->spools[0]);

	if (!err) {
		encode_commit(log, super_of(log), changes, count, in_spool, &spool);
		if (log->tail - first <= SMALL_COMMIT_BLOCKS)
			prime(log, &spool);
		err = spool_drain(&spool);
	}
	spool_end(&spool);
	return err;
}

static int write_marker(struct log *log, uint64_t address, bool seal)
{
	const struct log_block block = {
		.sequence = log->tail,
		.commit = log->tail,
		.commit_tag = 1,
		.link = log->link,
	};
	const int err = need_buffer(log);

	if (err)
		return err;
	memset(log->buffer.data, BLANK, BLOCK_BYTES);
	if (seal)
		log_block_encode(&super_of(log)->shape, address, &block, log->buffer.data);
	return device_write(log->store->device, address, 1, log->buffer.data);
}

int log_witness(struct log *log)
{
	if (!log_blocks(log) || log->witnessed == log->tail || log->broken)
		return 0;
	log->witnessed = log->tail;
	return write_marker(log, LOG_WITNESS_BLOCK, true);
}

static void take_back(struct log *log, uint64_t first)
{
	const struct fault why = log->store->fault;

	if (!write_marker(log, address_of(log, first), false))
		device_flush(log->store->device, FLUSH_COMMIT);
	log->store->fault = why;
}

int log_append(struct log *log, const uint8_t *changes, size_t count)
{
	const uint64_t first = log->tail;
	int err;

	log->sealed = false;
	err = write_commit(log, changes, count);
	if (!err)
		err = device_flush(log->store->device, FLUSH_COMMIT);
	if (err)
		take_back(log, first);
	/* The commit stands whether or not the witness can be written. */
	else if (log->tail >= log->witnessed + log->store->tuning->witness_blocks)
		log_witness(log);
	return err;
}

void log_stage(struct log *log, const struct superblock *draft, const uint8_t *changes,
	       size_t count)
{
	if (log->tail < draft->log_sequence) {
		log->tail = draft->log_sequence;
		log->link = draft->log_link;
	}
	encode_commit(log, draft, changes, count, in_journal, &log->store->journal);
}

int log_secure(struct log *log)
{
	struct store *store = log->store;
	struct reader reader = { .log = log, .end = log->tail };
	const uint64_t first = first_in_doubt(log);
	uint64_t link = 0;
	int err = first < log->tail ? journal_begin(&store->journal) : 0;

	for (uint64_t sequence = first; sequence < log->tail && !err; sequence++) {
		const bool is_last = sequence + 1 == log->tail;
		struct log_block block;
		const int state = read_block(&reader, sequence, &block);

		if (state < 0)
			return state;
		if (state != BLOCK_INTACT || (sequence > first && block.link != link) ||
		    (is_last && block.checksum != log->link))
			return changed_while_read(log);
		link = block.checksum;
		memcpy(journal_add(&store->journal, address_of(log, sequence)),
		       data_of(&reader, sequence), BLOCK_BYTES);
		if (is_last || store->journal.count == journal_capacity(&store->super)) {
			struct superblock draft = store->super;

			err = store_commit_run(store, &draft);
		}
	}
	return err;
}

int log_look_in_journal(struct log *log)
{
	const struct superblock *super = super_of(log);
	int err = need_buffer(log);

	log->continued_in_journal = false;
	for (size_t i = 0; i < journal_capacity(super) && !err && !log->continued_in_journal; i++) {
		struct log_block block;
		bool unread;

		err = store_read(log->store, journal_idle_half(super) + i, 1, log->buffer.data,
				 &unread);
		if (err || unread)
			break;
		log->continued_in_journal =
			log_block_decode(&super->shape, address_of(log, log->tail),
					 log->buffer.data, &block) &&
			block.sequence == log->tail;
	}
	return err;
}

/* A seal needs no flush: losing it only makes the next process more careful. */
int log_seal(struct log *log)
{
	int err;

	if (log->sealed)
		return 0;
	log->sealed = true;
	err = log_witness(log);
	return err ? err : write_marker(log, address_of(log, log->tail), true);
}

int log_unseal(struct log *log)
{
	const int err = log_witness(log);

	return err || !log->sealed ? err : log_erase_tail(log);
}

int log_erase_tail(struct log *log)
{
	log->sealed = false;
	return write_marker(log, address_of(log, log->tail), false);
}

uint64_t log_digests(const struct log *log)
{
	return excess(super_of(log)->digests + log->tally.adds, log->tally.removes);
}

/* A key's carried change may be the replacement of a value whose add never reached its sector. */
uint64_t log_slots_needed(const struct log *log, const struct tally *tally)
{
	return super_of(log)->carried ? tally->changes - tally->removes : tally->adds;
}

uint64_t log_fresh_changes(const struct log *log)
{
	return excess(log->tally.changes, super_of(log)->carried);
}

/* Carried changes fill their blocks, but for the last of each journal run. */
uint64_t log_fresh_blocks(const struct log *log)
{
	const struct superblock *super = super_of(log);
	const uint64_t full = div_up(super->carried, log_block_capacity(&super->shape));

	return excess(log_blocks(log), full + div_up(full, journal_capacity(super) - 1));
}

/* The new numbers begin above any that a torn commit can have left in the ring. */
void log_retire(struct superblock *draft)
{
	draft->log_sequence += draft->log.blocks;
	draft->log_head = 0;
	draft->log_link = 0;
	draft->carried = 0;
}

void log_retire_to(const struct log *log, const struct log_mark *mark, struct superblock *draft)
{
	const struct superblock *super = super_of(log);

	draft->digests = excess(super->digests + mark->tally.adds, mark->tally.removes);
	draft->log_head = address_of(log, mark->tail) - super->log.start;
	draft->log_sequence = mark->tail;
	draft->log_link = mark->link;
	draft->carried = 0;
}

/* The crowd is a sum over commits, as the others are. */
void log_cut(struct log *log, const struct log_mark *mark)
{
	log->tally.changes -= mark->tally.changes;
	log->tally.adds -= mark->tally.adds;
	log->tally.removes -= mark->tally.removes;
	log->tally.crowd -= mark->tally.crowd;
}
