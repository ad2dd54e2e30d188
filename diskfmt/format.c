#include "diskfmt/format.h"

#include "diskfmt/copies.h"
#include "diskfmt/device/spool.h"
#include "diskfmt/logblock.h"
#include "diskfmt/sector.h"

#define PROGRESS_EVERY 8192U

void format_lay_out(struct superblock *super, uint64_t regions, struct area_sizes sizes)
{
	super->version = FORMAT_VERSION;
	super->log_sequence = 1;
	super->table = table_make(&super->shape, regions, layout_place(super, sizes));
}

static void write_zeros(struct spool *spool, uint64_t first, uint64_t count)
{
	for (uint64_t block = first; block < first + count; block++)
		memset(spool_at(spool, block * BLOCK_BYTES, BLOCK_BYTES), 0, BLOCK_BYTES);
}

static int clear_margins(struct spool *spool)
{
	struct device *device = spool->device;
	int err;

	write_zeros(spool, 0, MARGIN_BLOCKS);
	if (!device->image)
		write_zeros(spool, device->blocks - MARGIN_BLOCKS, MARGIN_BLOCKS);
	err = spool_drain(spool);
	return err ? err : device_flush(device, FLUSH_FORMAT);
}

/* The start of the log is written, not just reserved: a commit there then changes no metadata. */
static void write_log(struct spool *spool, const struct superblock *super)
{
	const struct log_block seal = {
		.sequence = super->log_sequence,
		.commit = super->log_sequence,
		.commit_tag = 1,
	};

	log_block_encode(&super->shape, super->log.start, &seal,
			 spool_at(spool, super->log.start * BLOCK_BYTES, BLOCK_BYTES));
	write_zeros(spool, super->log.start + 1, min_u64(super->log.blocks, LOG_KEPT_BLOCKS) - 1);
}

static int write_regions(struct spool *spool, const struct table *table,
			 const struct format_progress *progress)
{
	const size_t bytes = table->shape.sector_bytes;
	int err = 0;

	for (uint64_t region = 0; region < table->regions && !err; region++) {
		const uint64_t lba = table_lba(table, region, 0);

		sector_encode(table, lba, &(struct sector){ .region = region },
			      spool_at(spool, lba * bytes, bytes));
		err = spool->err;
		if (!err && region % PROGRESS_EVERY == 0)
			err = progress->report(progress->context, region, table->regions);
	}
	return err ? err : spool_drain(spool);
}

int format_reserve(struct device *device, const struct superblock *super)
{
	const uint64_t blocks = layout_image_blocks(super, layout_limit(super->size_limit, 0));
	const int err = device_reserve(device, super->journal.start,
				       blocks - MARGIN_BLOCKS - super->journal.start);

	return err ? err : device_resize(device, max_u64(blocks, device->blocks));
}

int format_write(struct device *device, struct superblock *super,
		 const struct format_progress *progress)
{
	struct buffer memory = { 0 };
	struct copies copies = { 0 };
	struct spool spool;
	int err = spool_begin(&spool, device, &memory);

	if (!err)
		err = format_reserve(device, super);
	if (!err)
		err = clear_margins(&spool);
	if (!err) {
		write_log(&spool, super);
		err = write_regions(&spool, &super->table, progress);
	}
	spool_end(&spool);
	buffer_free(&memory);
	if (!err)
		err = copies_advance(device, super, &copies);
	return err ? err : copies_advance(device, super, &copies);
}
