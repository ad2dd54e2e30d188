#include "diskfmt/journal.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>

#include "diskfmt/base/checksum.h"

/* The blocks of a run are followed by a list that gives the place and the checksum of each. */
#define ENTRY_BYTES ((size_t)16)
#define RUN_AND_LIST_BLOCKS (RUN_BLOCKS_MAX + RUN_BLOCKS_MAX * ENTRY_BYTES / BLOCK_BYTES)
#define INDEXES (2 * (uint64_t)RUN_BLOCKS_MAX)
#define WRITE_BLOCKS_MAX 128U
#define WRITES_IN_FLIGHT 128U

static size_t list_blocks(size_t count)
{
	return (size_t)div_up(count * ENTRY_BYTES, BLOCK_BYTES);
}

static uint8_t *block_at(const struct journal *journal, size_t i)
{
	return (uint8_t *)journal->blocks.data + i * BLOCK_BYTES;
}

static uint64_t sum_of(const struct superblock *super, uint64_t address, const uint8_t *data,
		       size_t blocks)
{
	return checksum_of(data, blocks * BLOCK_BYTES,
			   checksum_seed(super->shape.salt, address, DOMAIN_JOURNAL));
}

size_t journal_capacity(const struct superblock *super)
{
	const size_t half = (size_t)min_u64(super->journal.blocks / 2, RUN_AND_LIST_BLOCKS);

	return half - list_blocks(min_size(half, RUN_BLOCKS_MAX));
}

int journal_begin(struct journal *journal)
{
	journal_clear(journal);
	return buffer_grow_for_io(&journal->blocks, RUN_AND_LIST_BLOCKS * BLOCK_BYTES);
}

void journal_clear(struct journal *journal)
{
	if (journal->count)
		memset(journal->buckets, 0, sizeof(journal->buckets));
	journal->count = 0;
	journal->unread = 0;
}

/* The bucket that holds `place`, or the empty one where it would go. */
static size_t bucket_of(const struct journal *journal, uint64_t place)
{
	size_t bucket = (size_t)(place * 0x9e3779b97f4a7c15U >> 40) % (size_t)JOURNAL_BUCKETS;

	while (journal->buckets[bucket] && journal->places[journal->buckets[bucket] - 1] != place)
		bucket = (bucket + 1) % (size_t)JOURNAL_BUCKETS;
	return bucket;
}

uint8_t *journal_find(const struct journal *journal, uint64_t place)
{
	const size_t entry = journal->buckets[bucket_of(journal, place)];

	return entry ? block_at(journal, entry - 1) : NULL;
}

uint8_t *journal_add(struct journal *journal, uint64_t place)
{
	assert(journal->count < RUN_BLOCKS_MAX);
	journal->buckets[bucket_of(journal, place)] = (uint16_t)(journal->count + 1);
	journal->places[journal->count] = place;
	return block_at(journal, journal->count++);
}

static int by_value(const void *a, const void *b)
{
	return (*(const uint64_t *)a > *(const uint64_t *)b) -
	       (*(const uint64_t *)a < *(const uint64_t *)b);
}

/*
 * Writes `count` blocks from the start of the buffer: to `places`, or else in a row at `start`.
 * They go in the order of the device, since a sweep stages overflow sectors between its regions.
 */
static int write_blocks(const struct journal *journal, struct device *device, size_t count,
			const uint64_t *places, uint64_t start)
{
	uint64_t order[RUN_AND_LIST_BLOCKS]; /* a place, above the block's index */
	struct io ios[WRITES_IN_FLIGHT];
	size_t started = 0;
	size_t finished = 0;
	int err = 0;

	for (size_t i = 0; i < count; i++)
		order[i] = (places ? places[i] : start + i) * INDEXES + i;
	qsort(order, count, sizeof(*order), by_value);
	for (size_t i = 0, row; i < count && !err; i += row) {
		for (row = 1; i + row < count && row < WRITE_BLOCKS_MAX; row++)
			if (order[i + row] != order[i] + row * (INDEXES + 1))
				break;
		if (started - finished == WRITES_IN_FLIGHT)
			err = device_finish(device, &ios[finished++ % WRITES_IN_FLIGHT]);
		device_start(device, &ios[started++ % WRITES_IN_FLIGHT], IO_WRITE,
			     order[i] / INDEXES, row, block_at(journal, order[i] % INDEXES));
	}
	while (finished < started) {
		const int result = device_finish(device, &ios[finished++ % WRITES_IN_FLIGHT]);

		err = err ? err : result;
	}
	return err;
}

void journal_retire(struct superblock *super)
{
	super->run = (struct run){ 0 };
	super->incompat &= ~(uint32_t)INCOMPAT_LOG_RUN;
}

static bool is_in_log(const struct superblock *super, uint64_t place)
{
	return place - super->log.start < super->log.blocks;
}

uint64_t journal_idle_half(const struct superblock *super)
{
	const bool first_is_named = super->run.blocks && super->run.start == super->journal.start;

	return super->journal.start + (first_is_named ? super->journal.blocks / 2 : 0);
}

int journal_write(struct journal *journal, struct device *device, struct superblock *super)
{
	const size_t count = journal->count;
	uint8_t *list = block_at(journal, count);
	struct run run = { .start = journal_idle_half(super), .blocks = (uint32_t)count };

	assert(count <= journal_capacity(super));
	journal_retire(super);
	if (!count)
		return 0;
	memset(list, 0, list_blocks(count) * BLOCK_BYTES);
	for (size_t i = 0; i < count; i++) {
		const uint64_t place = journal->places[i];

		if (is_in_log(super, place))
			super->incompat |= INCOMPAT_LOG_RUN;
		put_le(list + i * ENTRY_BYTES, 8, place);
		put_le(list + i * ENTRY_BYTES + 8, 8,
		       sum_of(super, place, block_at(journal, i), 1));
	}
	run.checksum = sum_of(super, run.start, list, list_blocks(count));
	super->run = run;
	return write_blocks(journal, device, count + list_blocks(count), NULL, run.start);
}

int journal_apply(const struct journal *journal, struct device *device)
{
	return write_blocks(journal, device, journal->count, journal->places, 0);
}

static bool place_is_sound(const struct superblock *super, uint64_t place)
{
	if (super->incompat & INCOMPAT_LOG_RUN)
		return is_in_log(super, place);
	return place >= super->journal.start + super->journal.blocks &&
	       place < superblock_end(super);
}

/* Keeps the intact blocks of a run that lies in the buffer as it was on the device. */
static void adopt(struct journal *journal, const struct superblock *super)
{
	const struct run *run = &super->run;
	const uint8_t *list = block_at(journal, run->blocks);

	if (run->checksum != sum_of(super, run->start, list, list_blocks(run->blocks)))
		return;
	for (size_t i = 0; i < run->blocks; i++) {
		const uint64_t place = get_le(list + i * ENTRY_BYTES, 8);
		const uint64_t sum = get_le(list + i * ENTRY_BYTES + 8, 8);

		if (place_is_sound(super, place) && !journal_find(journal, place) &&
		    sum == sum_of(super, place, block_at(journal, i), 1))
			memmove(journal_add(journal, place), block_at(journal, i), BLOCK_BYTES);
	}
}

int journal_load(struct journal *journal, struct device *device, const struct superblock *super)
{
	const struct run *run = &super->run;
	const size_t blocks = run->blocks + list_blocks(run->blocks);
	bool unread[RUN_AND_LIST_BLOCKS];
	int err;

	journal_clear(journal);
	if (!run->blocks)
		return 0;
	err = journal_begin(journal);
	if (!err)
		err = device_read_around(device, run->start, blocks, journal->blocks.data, unread);
	if (err)
		return err;
	for (size_t i = 0; i < blocks; i++)
		journal->unread += unread[i];
	adopt(journal, super);
	return journal->count == run->blocks ? 0 : -EBADMSG;
}

void journal_overlay(const struct journal *journal, uint64_t first, size_t count, uint8_t *data,
		     bool *unread)
{
	for (size_t i = 0; journal->count && i < count; i++) {
		const uint8_t *block = journal_find(journal, first + i);

		if (block) {
			memcpy(data + i * BLOCK_BYTES, block, BLOCK_BYTES);
			unread[i] = false;
		}
	}
}
