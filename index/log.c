#include "index/log.h"

#include <errno.h>

#include "diskfmt/layout.h"
#include "diskfmt/spool.h"

/* Reads start small and double: most logs are a few blocks long. */
#define READ_BLOCKS_FIRST ((size_t)2)
#define READ_BLOCKS_MAX ((size_t)256)

#define SMALL_COMMIT_BLOCKS 16U
#define PRIME_AFTER_COMMITS 8U

/*
 * No 512 bytes of a log block are all ones, so a torn write of these
 * cannot complete a torn block.
 */
#define BLANK 0xff

static const struct superblock *super_of(const struct log *log)
{
	return &log->store->super;
}

static uint64_t address_of(const struct log *log, uint64_t sequence)
{
	const struct superblock *super = super_of(log);

	return super->log.start +
	       (super->log_head + sequence - super->log_sequence) % super->log.blocks;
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
		.small_commits = log->small_commits,
		.primed = log->primed,
		.tail = super_of(log)->log_sequence,
		.link = super_of(log)->log_link,
	};
}

/* Reads the blocks with ascending sequence numbers up to `end`. */
struct reader {
	struct log *log;
	uint64_t end;
	uint64_t first; /* in the buffer */
	size_t count;
};

/* 1 if the block with this sequence number is intact, 0 if not, or an error. */
static int read_block(struct reader *reader, uint64_t sequence, struct log_block *block)
{
	struct log *log = reader->log;
	const struct superblock *super = super_of(log);
	const uint64_t address = address_of(log, sequence);

	*block = (struct log_block){ 0 };
	if (sequence - reader->first >= reader->count) {
		const uint64_t most = min_u64(reader->end - sequence,
					      super->log.start + super->log.blocks - address);
		int err = buffer_grow(&log->buffer, READ_BLOCKS_MAX * BLOCK_BYTES);

		reader->first = sequence;
		reader->count = min_size(4 * reader->count + READ_BLOCKS_FIRST, READ_BLOCKS_MAX);
		reader->count = (size_t)min_u64(reader->count, most);
		if (!err)
			err = store_read(log->store, address, reader->count, log->buffer.data);
		if (err)
			return err;
	}
	return log_block_decode(&super->shape, address,
				(uint8_t *)log->buffer.data +
					(sequence - reader->first) * BLOCK_BYTES,
				block) &&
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
	log->tally = tally;
}

static void advance(struct log *log, const struct log_block *block)
{
	tally_block(log, block);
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
		if (!err || block.link != log->link)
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
	if (was_sealed && !log->sealed)
		log->examined = false;
	return 0;
}

static int read_witness(struct log *log, uint64_t *tail)
{
	struct log_block block;
	int err = buffer_grow(&log->buffer, BLOCK_BYTES);

	if (!err)
		err = store_read(log->store, LOG_WITNESS_BLOCK, 1, log->buffer.data);
	if (!err &&
	    log_block_decode(&super_of(log)->shape, LOG_WITNESS_BLOCK, log->buffer.data, &block) &&
	    block.sequence < ring_end(log))
		*tail = max_u64(*tail, block.sequence);
	return err;
}

/* How far the log is known to have gone: by the witness, or by any later commit or seal. */
static int find_true_tail(struct log *log, uint64_t *tail)
{
	struct reader reader = { .log = log, .end = ring_end(log) };

	*tail = log->tail;
	for (uint64_t sequence = log->tail + 1; sequence < reader.end; sequence++) {
		struct log_block block;
		const int intact = read_block(&reader, sequence, &block);

		if (intact < 0)
			return intact;
		if (intact && block.commit > log->tail)
			*tail = min_u64(sequence + (block.count != 0), reader.end - 1);
	}
	return read_witness(log, tail);
}

int log_examine(struct log *log)
{
	struct reader reader = { .log = log };
	const uint64_t first = log->tail;
	const int err = find_true_tail(log, &reader.end);

	if (err)
		return err;
	for (uint64_t sequence = first; sequence < reader.end; sequence++) {
		struct log_block block;
		const int intact = read_block(&reader, sequence, &block);

		if (intact < 0)
			return intact;
		if (intact)
			advance(log, &block);
		log->broken += !intact || sequence == first;
		log->sealed = false;
	}
	log->tail = reader.end;
	log->examined = true;
	return 0;
}

int log_replay(struct log *log, log_visitor *visit, void *context)
{
	struct reader reader = { .log = log, .end = log->tail };
	int err = 0;

	for (uint64_t sequence = super_of(log)->log_sequence; sequence < reader.end && !err;
	     sequence++) {
		struct log_block block;

		err = read_block(&reader, sequence, &block);
		if (err > 0)
			err = block.count ? visit(context, &block) : 0;
		else if (!err && !log->broken)
			err = fail(&log->store->fault, -EIO,
				   "a block of the log has become unreadable");
	}
	return err;
}

uint64_t log_blocks(const struct log *log)
{
	return log->tail - super_of(log)->log_sequence;
}

uint64_t log_room(const struct log *log)
{
	return ring_end(log) - 1 - log->tail;
}

int log_reserve(struct log *log, uint64_t blocks)
{
	const struct superblock *super = super_of(log);
	struct device *device = log->store->device;
	const uint64_t first = max_u64(super->log_head + log_blocks(log), LOG_KEPT_BLOCKS);
	const uint64_t end = super->log_head + log_blocks(log) + blocks + 1;
	const uint64_t ahead = min_u64(round_up(end, LOG_KEPT_BLOCKS), super->log.blocks);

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
	const uint64_t first = address_of(log, log->tail) - area->start;
	const uint64_t end = min_u64(min_u64(round_up(first + 1, LOG_KEPT_BLOCKS), area->blocks),
				     first + log_room(log));

	if (++log->small_commits < PRIME_AFTER_COMMITS || !spool->device->image ||
	    first < max_u64(log->primed, LOG_KEPT_BLOCKS) ||
	    !device_has_reserved(spool->device, area->start + first, end - first))
		return;
	for (uint64_t block = area->start + first; block < area->start + end; block++)
		memset(spool_at(spool, block * BLOCK_BYTES, BLOCK_BYTES), BLANK, BLOCK_BYTES);
	log->primed = end;
}

static int write_commit(struct log *log, const uint8_t *changes, size_t count)
{
	const struct shape *shape = &super_of(log)->shape;
	const size_t capacity = log_block_capacity(shape);
	struct log_block block = {
		.commit = log->tail,
		.commit_blocks = (uint32_t)div_up(count, capacity),
	};
	struct spool spool;
	int err = spool_begin(&spool, log->store->device, &log->store->spools[0]);

	for (size_t done = 0; done < count && !err; done += block.count) {
		const uint64_t address = address_of(log, log->tail);

		block.sequence = log->tail;
		block.link = log->link;
		block.changes = changes + done * change_bytes(shape);
		block.count = min_size(capacity, count - done);
		block.checksum =
			log_block_encode(shape, address, &block,
					 spool_at(&spool, address * BLOCK_BYTES, BLOCK_BYTES));
		advance(log, &block);
	}
	if (!err && block.commit_blocks <= SMALL_COMMIT_BLOCKS)
		prime(log, &spool);
	if (!err)
		err = spool_drain(&spool);
	spool_end(&spool);
	return err;
}

int log_append(struct log *log, const uint8_t *changes, size_t count)
{
	int err;

	log->sealed = false;
	err = write_commit(log, changes, count);
	return err ? err : device_flush(log->store->device, FLUSH_COMMIT);
}

static int write_marker(struct log *log, uint64_t address, bool seal)
{
	const struct log_block block = {
		.sequence = log->tail,
		.commit = log->tail,
		.commit_blocks = 1,
		.link = log->link,
	};
	const int err = buffer_grow(&log->buffer, BLOCK_BYTES);

	if (err)
		return err;
	memset(log->buffer.data, BLANK, BLOCK_BYTES);
	if (seal)
		log_block_encode(&super_of(log)->shape, address, &block, log->buffer.data);
	return device_write(log->store->device, address, 1, log->buffer.data);
}

static int write_witness(struct log *log)
{
	if (!log_blocks(log) || log->witnessed == log->tail || log->broken)
		return 0;
	log->witnessed = log->tail;
	return write_marker(log, LOG_WITNESS_BLOCK, true);
}

/* A seal needs no flush: losing it only makes the next process more careful. */
int log_seal(struct log *log)
{
	int err;

	if (log->sealed)
		return 0;
	log->sealed = true;
	err = write_witness(log);
	return err ? err : write_marker(log, address_of(log, log->tail), true);
}

int log_unseal(struct log *log)
{
	return log->sealed ? log_erase_tail(log) : write_witness(log);
}

int log_erase_tail(struct log *log)
{
	const int err = write_witness(log);

	log->sealed = false;
	return err ? err : write_marker(log, address_of(log, log->tail), false);
}

uint64_t log_digests(const struct log *log)
{
	return excess(super_of(log)->digests + log->tally.adds, log->tally.removes);
}

/* The new numbers begin above any that a torn commit can have left in the ring. */
void log_retire(const struct log *log, struct superblock *draft)
{
	draft->log_sequence = ring_end(log);
	draft->log_head = 0;
	draft->log_link = 0;
}

void log_retire_to(const struct log *log, const struct log_mark *mark, struct superblock *draft)
{
	const struct superblock *super = super_of(log);

	draft->digests = excess(super->digests + mark->tally.adds, mark->tally.removes);
	draft->log_head = address_of(log, mark->tail) - super->log.start;
	draft->log_sequence = mark->tail;
	draft->log_link = mark->link;
}

/* The crowd is a sum over commits, as the others are. */
void log_cut(struct log *log, const struct log_mark *mark)
{
	log->tally.changes -= mark->tally.changes;
	log->tally.adds -= mark->tally.adds;
	log->tally.removes -= mark->tally.removes;
	log->tally.crowd -= mark->tally.crowd;
}
