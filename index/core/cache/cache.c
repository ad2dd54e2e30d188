#include "index/core/cache/cache.h"

/* A call is a pass if it has a digest for every so many blocks. */
#define PASS_BLOCKS 8U

/* What keeping a block may cost, mostly in faults of fresh pages. Passes must have paid for it. */
#define KEEP_BLOCK_NS 8000U

/* A filter is given up for another that would leave less than this share of its reads. */
#define REPLAN_SHARE 0.95

/* A step of a fill that reads fewer blocks is mostly waiting for the first. */
#define TIMED_BLOCKS_MIN 32U

void cache_forget(struct cache *cache)
{
	filter_free(&cache->filter);
	copy_clear(&cache->copy);
	cache->fill = (struct fill){ .block_ns = cache->fill.block_ns };
	usage_start_afresh(&cache->usage);
}

void cache_switch_off(struct cache *cache)
{
	cache_forget(cache);
	cache->mode = CACHE_OFF;
	cache->may_copy = false;
}

static void note_evictions(struct cache *cache)
{
	cache->fill.has_gaps |= cache->copy.has_evicted;
	cache->copy.has_evicted = false;
}

/* Regions give way before the filter does, since it spares more reads for its size. */
static void fit_share(struct cache *cache)
{
	const uint64_t share = cache_share(cache);

	filter_shrink(&cache->filter, share);
	copy_set_limit(&cache->copy, excess(share, filter_bytes(&cache->filter)));
	note_evictions(cache);
}

void cache_yield(struct cache *cache, uint64_t *claim, uint64_t bytes)
{
	if (bytes == *claim)
		return;
	cache->claimed += bytes - *claim;
	*claim = bytes;
	fit_share(cache);
}

void cache_expect(struct cache *cache, const struct superblock *super, uint64_t count,
		  bool are_queries)
{
	const uint64_t blocks = table_blocks(&super->table);

	cache->is_asked = true;
	cache->is_passing = cache->mode == CACHE_ON && count > 1 && count >= blocks / PASS_BLOCKS &&
			    cache->usage.spent_ns < blocks * KEEP_BLOCK_NS;
	if (are_queries && !cache_is_full(cache))
		usage_note_sorting(&cache->usage, count);
}

static uint64_t bytes_for_all(const struct superblock *super)
{
	const struct table *last = superblock_final_table(super);

	return copy_bytes_for(last, last->regions, super->digests);
}

/* The same once the table is full, as it soon is in a load or after it has grown. */
static uint64_t bytes_when_full(const struct superblock *super)
{
	const struct table *last = superblock_final_table(super);

	return max_u64(bytes_for_all(super),
		       copy_bytes_for(last, last->regions, last->regions * last->slots / 8 * 7));
}

uint64_t cache_shortfall(const struct cache *cache, const struct superblock *super)
{
	return cache->may_copy ? excess(bytes_for_all(super), cache_share(cache)) : 0;
}

static uint64_t block_ns(const struct cache *cache)
{
	return cache->fill.block_ns ? cache->fill.block_ns : cache->tuning->fill_block_ns;
}

/* A load will soon claim all that it may, so its filter is planned for what is left then. */
static struct filter_need need_of(const struct cache *cache, const struct superblock *super)
{
	const bool is_loading = usage_is_loading(&cache->usage, super->digests);

	return (struct filter_need){
		.memory = is_loading ? cache->least : cache_share(cache),
		.copy_bytes = is_loading ? bytes_when_full(super) : bytes_for_all(super),
		.hits = cache->usage.hits + 1,
		.misses = cache->usage.misses + 1,
	};
}

static void plan_filter(struct cache *cache, const struct superblock *super)
{
	const struct table *last = superblock_final_table(super);
	const struct filter_need need = need_of(cache, super);
	const struct filter_size best = filter_best_size(last, &need);
	struct filter *filter = &cache->filter;

	cache->misses_at_plan = cache->usage.misses;
	if (filter->epoch == last->epoch && filter->size.words &&
	    filter_reads_left(last, &need, best) >
		    REPLAN_SHARE * filter_reads_left(last, &need, filter->size))
		return;
	filter_reset(filter, last, best);
	fit_share(cache);
}

/* A filter that is there is reconsidered only as often as reads would pay for another. */
static void review_filter(struct cache *cache, const struct superblock *super)
{
	const struct table *last = superblock_final_table(super);
	const uint64_t enough = cache->tuning->filter_misses;
	const struct filter *filter = &cache->filter;
	struct usage *usage = &cache->usage;

	if (usage->misses < enough && cache->mode != CACHE_RESIDENT && !filter->size.words)
		return;
	if (usage->spent_since_plan_ns > table_blocks(last) * block_ns(cache)) {
		plan_filter(cache, super);
		usage->spent_since_plan_ns = 0;
		usage->hits /= 2;
		usage->misses /= 2;
		cache->misses_at_plan = usage->misses;
	} else if (!filter->has_table || filter->epoch != last->epoch ||
		   (!filter->size.words && usage->misses >= cache->misses_at_plan + enough)) {
		plan_filter(cache, super);
	}
}

void cache_prepare(struct cache *cache, const struct superblock *super)
{
	if (cache->mode == CACHE_OFF)
		return;
	copy_aim(&cache->copy, &super->table, superblock_final_table(super));
	if (cache_is_full(cache) && superblock_resizing(super))
		copy_expect_all(&cache->copy, &super->next);
	cache->may_copy = cache->mode == CACHE_RESIDENT ||
			  (cache->is_asked && (!usage_is_loading(&cache->usage, super->digests) ||
					       bytes_when_full(super) <= cache->least));
	if (cache->may_filter)
		review_filter(cache, super);
}

void cache_drop(struct cache *cache, const struct table *table, uint64_t region)
{
	copy_drop(&cache->copy, table, region);
	if (filter_covers(&cache->filter, table, region))
		filter_forget(&cache->filter, region);
}

static bool is_whole(struct cache *cache, const struct table *table, uint64_t region)
{
	const struct entry *entry = copy_find(&cache->copy, table, region);

	return entry && entry->is_whole;
}

static bool filter_lacks(const struct cache *cache, const struct table *table, uint64_t region)
{
	return filter_covers(&cache->filter, table, region) &&
	       !filter_is_complete(&cache->filter, region);
}

void cache_begin(struct cache *cache, const struct table *table, uint64_t region,
		 enum cache_source source)
{
	const bool was_whole = is_whole(cache, table, region);
	const bool is_due = source == SOURCE_FILL || was_whole || cache_is_full(cache);

	if (source == SOURCE_WRITE)
		cache_drop(cache, table, region);
	else if (was_whole)
		return;
	else
		copy_drop(&cache->copy, table, region);
	if (!cache->may_copy || (cache->is_passing && !is_due))
		return;
	if (source == SOURCE_LOOKUP)
		copy_evict_if_due(&cache->copy);
	copy_begin(&cache->copy, table, region);
	note_evictions(cache);
}

void cache_add(struct cache *cache, const struct table *table, uint64_t region,
	       const uint8_t *slots, size_t count)
{
	copy_append(&cache->copy, table, region, slots, count);
	note_evictions(cache);
	if (filter_lacks(cache, table, region))
		filter_add(&cache->filter, table, region, slots, count);
}

void cache_complete(struct cache *cache, const struct table *table, uint64_t region,
		    enum cache_source source)
{
	if (!copy_complete(&cache->copy, table, region) && source != SOURCE_LOOKUP)
		cache->fill.has_gaps = true;
	if (filter_lacks(cache, table, region))
		filter_complete(&cache->filter, region);
}

/* The time to read so many regions, wherever they lie. */
static uint64_t cost_of(const struct cache *cache, const struct table *table, uint64_t regions)
{
	return min_u64(regions, table_blocks(table)) * block_ns(cache);
}

/* Lookups that have read nearly as many regions have paid too, however the clock compares them. */
static bool has_paid_for_rest(const struct cache *cache, const struct table *table)
{
	const uint64_t rest = excess(table->regions, cache->copy.whole);
	const struct usage *usage = &cache->usage;

	if (!cache->fill.position && usage->spent_ns < cache->fill.retry_ns)
		return false;
	return usage->spent_ns > cost_of(cache, table, rest) ||
	       usage->regions_read > rest - rest / 8;
}

bool cache_fill_is_due(const struct cache *cache, const struct superblock *super)
{
	const struct table *last = superblock_final_table(super);
	const struct filter *filter = &cache->filter;
	const uint64_t unknown = excess(filter->size.regions, filter->complete);

	if (cache->mode == CACHE_OFF || cache_is_full(cache))
		return false;
	if (cache->mode == CACHE_RESIDENT && !cache->fill.has_ended)
		return true;
	if (cache->may_copy && !cache_shortfall(cache, super))
		return has_paid_for_rest(cache, last);
	return unknown && cache->usage.spent_on_misses_ns / last->regions >
				  cost_of(cache, last, unknown) / filter->size.regions;
}

void cache_begin_step(struct cache *cache, const struct superblock *super)
{
	const bool fits = cache->may_copy && !cache_shortfall(cache, super);

	if (cache->fill.position)
		return;
	if (fits) {
		filter_reset(&cache->filter, superblock_final_table(super),
			     (struct filter_size){ 0 });
		fit_share(cache);
		copy_expect_all(&cache->copy, &super->table);
		cache->fill.retry_ns = max_u64(2 * cache->fill.retry_ns,
					       cost_of(cache, &super->table, UINT64_MAX));
	}
	cache->fill.has_ended = false;
	cache->fill.has_gaps = !fits && cache->mode != CACHE_RESIDENT;
}

bool cache_wants(struct cache *cache, const struct table *table, uint64_t region)
{
	return (!cache->fill.has_gaps || filter_lacks(cache, table, region)) &&
	       !is_whole(cache, table, region);
}

/* A fill that has no more room for regions goes on only as far as the filter reaches. */
void cache_end_step(struct cache *cache, uint64_t last_position, uint64_t blocks, uint64_t ns)
{
	struct fill *fill = &cache->fill;

	if (blocks >= TIMED_BLOCKS_MIN)
		fill->block_ns = ns / blocks;
	fill->position = last_position + 1;
	if (fill->has_gaps && !filter_reaches(&cache->filter, fill->position))
		fill->position = 0;
	if (fill->position)
		return;
	fill->has_ended = true;
	if (!fill->has_gaps)
		fill->retry_ns = 0;
	usage_start_afresh(&cache->usage);
}
