/*
 * A transaction changes some sectors and the superblock together, or not at all. Sweeps, resizes
 * and repairs write only through transactions.
 *
 * A block that the present superblock still needs is never written until its new contents are
 * durable in the journal and the new superblock names them. Any other block is written at once,
 * and means nothing until that superblock is durable.
 */
#ifndef TABLE_TRANSACTION_H
#define TABLE_TRANSACTION_H

#include "diskfmt/device/spool.h"
#include "diskfmt/sector.h"
#include "index/core/store/store.h"

struct transaction {
	struct store *store;
	struct superblock draft;
	struct table *table; /* the draft's table that is being written */
	size_t capacity;     /* of the journal */
	struct spool regions;
	struct spool overflow;

	uint64_t base_block; /* see transaction_base() */
	uint8_t base[BLOCK_BYTES];
};

/*
 * Writes the table that a resize is building, or else the only one. transaction_end() must follow.
 */
int transaction_begin(struct transaction *transaction, struct store *store);
void transaction_end(struct transaction *transaction);

/* Blocks in use that this transaction can still change. */
static inline size_t transaction_space_left(const struct transaction *transaction)
{
	return transaction->capacity - transaction->store->journal.count;
}

/* Saves reading a block again when only some of its sectors change. Only its first call counts. */
void transaction_base(struct transaction *transaction, uint64_t block, const uint8_t *data);

/*
 * New overflow sectors must be put in the order in which they were allocated. -EBADMSG if the
 * sector shares its block with others, and that cannot be read.
 */
int transaction_put(struct transaction *transaction, uint64_t lba, const uint8_t *sector);

/*
 * Has a block of region sectors, which this transaction has not touched, written again as it is.
 * Unless it was read, and every sector in it is sound, it is left alone.
 */
void transaction_rewrite(struct transaction *transaction, uint64_t block, const uint8_t *data);

/* 1 unless the block for the next overflow sector is out of reach, 0 if it is, or an error. */
int transaction_can_extend(struct transaction *transaction);

int transaction_allocate(struct transaction *transaction, uint64_t *number);
int transaction_free_sector(struct transaction *transaction, uint64_t number);

/* Makes the transaction take effect, and starts the next. */
int transaction_commit(struct transaction *transaction);

#endif
