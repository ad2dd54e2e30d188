/*
 * What a handle knows of regions that are damaged or cannot be read. A writer records it in the
 * superblock, so that `stats` shows it and growth does not begin. It is only a hint: whatever is
 * missing from it is met again, and whatever has become readable is dropped at the next look.
 */
#ifndef TABLE_DAMAGE_H
#define TABLE_DAMAGE_H

#include "index/core/table/chain.h"

static inline bool damage_is_known(const struct store *store)
{
	return store->damage.regions || store->damage.sector;
}

/* Each of these two also puts its finding, in words, in `store->latest_damage`. */
void damage_note(struct store *store, const struct table *table, uint64_t region,
		 enum sector_flaw flaw, uint64_t lba);
void damage_note_overflow(struct store *store, const struct table *table, uint64_t number,
			  enum sector_flaw flaw);

static inline void damage_note_chain(const struct chain *chain)
{
	damage_note(chain->store, chain->table, chain->region, chain->flaw, chain->flaw_lba);
}

/* -EBADMSG, with the latest finding as its reason. */
int damage_error(struct store *store);

/* Reads the region at a position. 1 if it is sound, 0 if not, which is noted, or an error. */
int damage_probe(struct store *store, uint64_t position);

/* 1 if the block that the next overflow sector would go to can be read, 0 if not, or an error. */
int damage_probe_overflow_end(struct store *store);

/*
 * Forgets damage that is gone, judging each range by the regions at its ends. If any is left,
 * `store->latest_damage` describes it.
 */
int damage_recheck(struct store *store);

/* Whether the superblock's record differs from what is known. */
bool damage_is_unrecorded(const struct store *store);

#endif
