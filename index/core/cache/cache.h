/*
 * What a handle remembers of the sectors, to spare reads: a copy of as many regions as fit, and a
 * filter if they do not all fit and many lookups are misses. It has whatever memory the handle's
 * other work has not claimed. It knows nothing of pending changes, which lookups consult first.
 *
 * It stays true because every chain is written through the builder, which tells it, and because a
 * handle that finds another's superblock, or fails in a write, forgets it all. A damaged region is
 * never complete, so its misses are always looked up on the device.
 *
 * It learns from the chains that lookups read and that sweeps write. Once lookups have cost as much
 * as reading the rest would, a fill does that. So at worst they cost twice what hindsight would.
 */
#ifndef CACHE_CACHE_H
#define CACHE_CACHE_H

#include "diskfmt/superblock.h"
#include "index/core/base/tuning.h"
#include "index/core/cache/copy.h"
#include "index/core/cache/filter.h"
#include "index/core/cache/usage.h"

enum cache_mode {
	CACHE_OFF,
	CACHE_ON,
	CACHE_RESIDENT, /* It is filled at once, with as much as fits. */
};

/* The pass that reads what the cache lacks. */
struct fill {
	uint64_t position; /* that it has come to */
	uint64_t block_ns; /* what a block has lately cost it; 0 if that is not known */
	uint64_t retry_ns; /* that lookups must cost first, since a fill has not fitted after all */
	bool has_ended;
	bool has_gaps; /* Since it began, a sound region was left out of the copy. */
};

struct cache {
	enum cache_mode mode;
	bool may_filter;
	const struct tuning *tuning;
	uint64_t memory;  /* the handle's, in bytes */
	uint64_t least;	  /* of that, which no claim takes */
	uint64_t claimed; /* by other work */

	struct usage usage;
	bool is_asked;	 /* The handle has been given a digest to look up. */
	bool is_passing; /* This call reads much of the table, and adds no regions as yet. */
	bool may_copy;
	uint64_t misses_at_plan;

	struct copy copy;
	struct filter filter;
	struct fill fill;
};

void cache_forget(struct cache *cache);
void cache_switch_off(struct cache *cache);

/* The bytes that it may take at present. */
static inline uint64_t cache_share(const struct cache *cache)
{
	return max_u64(excess(cache->memory, cache->claimed), cache->least);
}

/* Sets the `claim` that some other work has on the memory, and makes way for it. */
void cache_yield(struct cache *cache, uint64_t *claim, uint64_t bytes);

/* Precedes the batches of a call. */
void cache_expect(struct cache *cache, const struct superblock *super, uint64_t count,
		  bool are_queries);

/* Gets ready for the superblock's tables. Precedes lookups and writes. */
void cache_prepare(struct cache *cache, const struct superblock *super);

/* Whether the copy has every region that could be read. */
static inline bool cache_is_full(const struct cache *cache)
{
	return cache->fill.has_ended && !cache->fill.has_gaps;
}

/* The bytes that a full copy would need beyond the cache's present share. */
uint64_t cache_shortfall(const struct cache *cache, const struct superblock *super);

/* Who gives it a region. */
enum cache_source {
	SOURCE_LOOKUP,
	SOURCE_FILL,
	SOURCE_WRITE,
};

/* A region is begun, then given sector by sector, and completed unless it is damaged. */
void cache_begin(struct cache *cache, const struct table *table, uint64_t region,
		 enum cache_source source);
void cache_add(struct cache *cache, const struct table *table, uint64_t region,
	       const uint8_t *slots, size_t count);
void cache_complete(struct cache *cache, const struct table *table, uint64_t region,
		    enum cache_source source);
void cache_drop(struct cache *cache, const struct table *table, uint64_t region);

/* A fill takes steps while it is due. Each reads the regions that it wants, of a stretch. */
bool cache_fill_is_due(const struct cache *cache, const struct superblock *super);
void cache_begin_step(struct cache *cache, const struct superblock *super);
bool cache_wants(struct cache *cache, const struct table *table, uint64_t region);
void cache_end_step(struct cache *cache, uint64_t last_position, uint64_t blocks, uint64_t ns);

#endif
