#include "index/core/store/space.h"

#include <errno.h>
#include <inttypes.h>

#include "diskfmt/layout.h"

/* A region's chain grows by at most its adds / slots, rounded up. */
uint64_t space_worst_case(const struct superblock *super, uint64_t adds)
{
	const struct table *old = &super->table;
	const struct table *next = superblock_resizing(super) ? &super->next : old;

	return min_u64(adds, max_u64(old->regions, next->regions) +
				     adds / min_size(old->slots, next->slots));
}

static int refuse(struct store *store, uint64_t limit)
{
	if (!store->device->image && limit / BLOCK_BYTES >= store->device->blocks)
		return fail(&store->fault, -ENOSPC,
			    "no room: the device is full; remove digests, or enlarge it and run "
			    "fhfec resize --size max");
	return fail(&store->fault, -ENOSPC,
		    "no room: the index is full at its size limit of %" PRIu64 " bytes; remove "
		    "digests, or raise the limit with fhfec resize --size",
		    limit ? limit : store->device->blocks * BLOCK_BYTES);
}

int space_reserve_within(struct store *store, uint64_t size_limit, uint64_t first, uint64_t end)
{
	struct device *device = store->device;
	const uint64_t had = device->blocks;
	int err;

	if (end > layout_limit(size_limit, device_fixed_blocks(device)))
		return refuse(store, size_limit);
	err = device_reserve(device, first, excess(end, first));
	if (!err && end + MARGIN_BLOCKS > device->blocks)
		err = device_resize(device, end + MARGIN_BLOCKS);
	if (err && device->blocks > had)
		device_resize(device, had);
	return err;
}

int space_reserve_blocks(struct store *store, uint64_t first, uint64_t end)
{
	return space_reserve_within(store, store->super.size_limit, first, end);
}

/* A longer file makes the next flush slow, so the space for a long log is taken in strides. */
static int reserve_ahead(struct store *store, uint64_t first, uint64_t end)
{
	const struct device *device = store->device;
	const uint64_t blocks = excess(end, first);
	const uint64_t ahead = min_u64(end + blocks / 2, store_limit(store));
	const bool is_there =
		device_has_reserved(device, first, blocks) && end + MARGIN_BLOCKS <= device->blocks;

	if (!is_there && blocks > SLACK_BLOCKS && ahead > end &&
	    !space_reserve_blocks(store, first, ahead))
		return 0;
	return space_reserve_blocks(store, first, end);
}

int space_reserve_sectors(struct store *store, uint64_t sectors)
{
	const struct superblock *super = &store->super;
	const struct table *table = &super->table;
	uint64_t end;

	sectors += SPARE_SECTORS;
	if (superblock_resizing(super)) {
		end = superblock_end(super) + table_blocks_for(table, sectors);
	} else {
		sectors = table->overflow_count + excess(sectors, table->free_count);
		end = table->overflow_start + table_blocks_for(table, sectors);
	}
	return reserve_ahead(store, superblock_end(super), end);
}

int space_trim(struct store *store, uint64_t sectors)
{
	const uint64_t end = superblock_end(&store->super);
	const uint64_t blocks = layout_image_blocks(&store->super, store_limit(store));
	const uint64_t promised =
		sectors ? end + MARGIN_BLOCKS +
				  table_blocks_for(&store->super.table, sectors + SPARE_SECTORS) :
			  0;
	const struct fault fault = store->fault;

	if (store->keeps_space)
		return 0;
	/* The slack is a convenience, and a full file system may not have it to give. */
	space_reserve_blocks(store, end, blocks - MARGIN_BLOCKS);
	store->fault = fault;
	return device_resize(store->device,
			     min_u64(max_u64(blocks, promised), store->device->blocks));
}
