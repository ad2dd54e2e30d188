#include "index/core/api/stats.h"

#include <stdio.h>

#include "diskfmt/layout.h"
#include "index/core/api/call.h"
#include "index/core/base/abi.h"
#include "index/core/plan/headroom.h"
#include "index/core/plan/model.h"
#include "index/core/table/damage.h"

/* Programs tell an unfinished resize by the two differing, so it is not rounded to the present r.
 */
static uint32_t next_bits(const struct superblock *super)
{
	const uint32_t bits = regions_bits(super->table.regions);

	if (!superblock_resizing(super))
		return bits;
	if (regions_bits(super->next.regions) != bits)
		return regions_bits(super->next.regions);
	return super->next.regions > super->table.regions ? bits + 1 : bits - 1;
}

struct fhfec_stats stats_of(const struct superblock *super, uint64_t device_blocks,
			    uint64_t free_blocks, uint64_t digests)
{
	const struct headroom headroom = headroom_of(super, device_blocks, free_blocks, digests);
	const struct table *table = &super->table;
	const uint64_t limit = layout_limit(super->size_limit, device_blocks);
	struct fhfec_stats stats = {
		.format_version = super->version,
		.flags = (super->incompat & INCOMPAT_KEYED ? FHFEC_FORMAT_KEYED : 0U) |
			 (super->options & OPTION_NO_GROW ? FHFEC_FORMAT_NO_GROW : 0U) |
			 (super->options & OPTION_NAMES ? FHFEC_FORMAT_NAMES : 0U),
		.digest_bytes = super->shape.key_bytes,
		.value_bytes = super->shape.value_bytes,
		.sector_bytes = super->shape.sector_bytes,
		.slots_per_sector = (uint32_t)table->slots,
		.region_bits = regions_bits(table->regions),
		.next_region_bits = next_bits(super),
		.digests = digests,
		.capacity = model_capacity(&super->shape, table->regions),
		.overflow_sectors = table->overflow_count - table->free_count,
		.free_sectors = table->free_count,
		.longest_chain = max_u64(table->longest_chain, super->next.longest_chain),
		.bytes_used = layout_image_blocks(super, limit) * BLOCK_BYTES,
		.log_bytes = super->log.blocks * BLOCK_BYTES,
		.journal_bytes = super->journal.blocks * BLOCK_BYTES,
		.lost_digests = super->lost.digests,
		.lost_ranges = super->lost.ranges.count,
		.max_digests = headroom.digests,
		.max_region_bits = regions_bits(headroom.regions),
		.carried_changes = super->carried,
		.regions = table->regions,
		.next_regions = superblock_final_table(super)->regions,
		.max_regions = headroom.regions,
		.takes_any_regions = superblock_takes_any_regions(super),
	};

	if (super->size_limit || device_blocks)
		stats.bytes_limit = (limit + MARGIN_BLOCKS) * BLOCK_BYTES;
	memcpy(stats.uuid, super->uuid, sizeof(stats.uuid));
	memcpy(stats.label, super->label, sizeof(stats.label));
	memcpy(stats.hash, super->hash, sizeof(stats.hash));
	return stats;
}

static void describe_cache(const struct cache *cache, struct fhfec_stats *stats)
{
	stats->cached_regions = cache->copy.whole;
	stats->cached_bytes = copy_bytes_in_use(&cache->copy);
	stats->resident_bytes = cache_is_full(cache) ? stats->cached_bytes : 0;
	stats->filter_bytes = cache->filter.bits.size;
	stats->cache_limit = cache->mode == CACHE_OFF ? 0 : cache_share(cache);
}

int fhfec_stats(struct fhfec *index, struct fhfec_stats *stats)
{
	struct device *device = index->store.device;
	struct fhfec_stats known;
	const int err = call_begin_beside_job(index, LOCK_SHARED);

	if (err)
		return err;
	known = stats_of(&index->store.super, device_fixed_blocks(device),
			 device_free_blocks(device), log_digests(&index->log));
	snprintf(known.io, sizeof(known.io), "%s", device->ops->io_path(device));
	known.damaged_regions = index->store.damage.regions;
	known.health |=
		(damage_is_known(&index->store) ? FHFEC_HEALTH_DAMAGED : 0U) |
		(index->recovery.state == RECOVERY_IN_DOUBT ? FHFEC_HEALTH_NO_ANSWERS : 0U) |
		(repair_is_unfinished(&index->repairer) ? FHFEC_HEALTH_REPAIR_UNFINISHED : 0U);
	known.pending_changes = index->log.tally.changes;
	known.sectors_searched = index->workspace.searcher.sectors_searched;
	known.device_reads = device->counts.reads;
	known.device_writes = device->counts.writes;
	known.device_flushes = device->counts.flushes;
	known.bytes_read = device->counts.blocks_read * BLOCK_BYTES;
	known.bytes_written = device->counts.blocks_written * BLOCK_BYTES;
	known.sweeps = index->scheduler.sweeps;
	known.lookups = index->workspace.lookups;
	known.lookups_from_ram = index->workspace.lookups_from_ram;
	describe_cache(&index->store.cache, &known);
	abi_write(&abi_stats, stats, &known);
	return call_end(index, recovery_refuse_doubt(&index->recovery));
}
