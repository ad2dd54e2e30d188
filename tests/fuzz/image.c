#include "tests/fuzz/image.h"

#include "index/core/api/handle.h"
#include "tests/support/must.h"

#define DIGESTS 600U
#define DIGEST_BYTES ((size_t)32)
#define DISK_BLOCKS (2 * MARGIN_BLOCKS + 400)

/* The sweeps leave chains, free sectors, a pending log and a pending journal run. */
enum { SWEEPING_SMALL, SWEEPING_LARGE, GROWING, SHRINKING, STATES };

static struct {
	struct disk *disk;
	struct superblock super;
} states[STATES];

static uint8_t digests[2 * DIGESTS][DIGEST_BYTES];

static struct fhfec *fill(struct disk *disk, int state)
{
	const struct fhfec_format format = {
		.flags = FHFEC_FORMAT_REGION_BITS | FHFEC_FORMAT_NO_GROW |
			 (state == SWEEPING_LARGE ? FHFEC_FORMAT_KEYED : 0),
		.sector_bytes = state == SWEEPING_LARGE || state == SHRINKING ? 4096 : 512,
		.value_bytes = state == SWEEPING_LARGE ? 40 : 0,
		.region_bits = state == SHRINKING ? 5 :
			       state == GROWING	  ? 7 :
						    2,
	};
	static struct tuning short_steps;
	struct fhfec *index;

	short_steps = tuning_default;
	short_steps.resize_blocks = 16;
	disk->tuning = &short_steps;
	must(!disk_format(disk, &format, &(struct area_sizes){ 16, JOURNAL_BLOCKS_MIN }));
	must(!disk_open_index(disk, NULL, &index));
	must(!fhfec_add(index, digests, DIGESTS, NULL) && !fhfec_sweep(index));
	must(!fhfec_remove(index, digests, DIGESTS / 3, NULL) && !fhfec_sweep(index));
	must(!fhfec_add(index, digests, 20, NULL) && !fhfec_remove(index, digests[300], 9, NULL));
	return index;
}

/* Kills the work after `countdown` writes. True if that left what the state is named for. */
static bool interrupt(int state, uint64_t countdown)
{
	struct fhfec_resize resize = { sizeof(resize) };
	struct disk *disk = disk_create(DISK_BLOCKS, false, 1);
	struct fhfec *index = fill(disk, state);
	struct superblock *super = &states[state].super;

	resize.regions = state == GROWING ? 250 : 13;
	disk_arm(disk, FAULT_DEATH, countdown);
	must(state < GROWING ? fhfec_sweep(index) : fhfec_resize(index, &resize));
	fhfec_close(index);
	disk_revive(disk);
	must(!disk_open_index(disk, &(struct fhfec_options){ .flags = FHFEC_READ_ONLY }, &index));
	*super = index->store.super;
	for (size_t i = 0; i < index->store.journal.count; i++) {
		const uint64_t place = index->store.journal.places[i];

		disk_overwrite(disk, place * BLOCK_BYTES,
			       journal_find(&index->store.journal, place), BLOCK_BYTES);
	}
	fhfec_close(index);
	states[state].disk = disk;
	if (state == GROWING ?
		    super->next.overflow_start && super->watermark < 250 :
		    super->run.blocks && superblock_resizing(super) == (state == SHRINKING))
		return true;
	disk_destroy(disk);
	return false;
}

void put_superblock(struct disk *disk, const struct superblock *super)
{
	for (unsigned int copy = super->generation % 2; copy < COPIES; copy += 2)
		superblock_encode(super, disk->data + copy_block(copy) * BLOCK_BYTES);
}

static void prepare(void)
{
	struct rng rng = rng_seeded(1);

	rng_fill(&rng, digests, sizeof(digests));
	for (int state = 0; state < STATES; state++)
		for (uint64_t countdown = 1; !interrupt(state, countdown);)
			countdown++;
}

/* A patched superblock may have other sizes, so the arrays are taken at their largest. */
static void read_everything(struct fhfec *index)
{
	static uint8_t listed[100][KEY_BYTES_MAX];
	static uint8_t values[DIGESTS][VALUE_BYTES_MAX];
	struct fhfec_cursor cursor = { 0 };
	size_t count = 1;

	fhfec_get(index, digests, DIGESTS, NULL, values);
	fhfec_get(index, digests, 1, NULL, values);
	while (!cursor.done && count)
		fhfec_next(index, &cursor, listed, values, COUNT_OF(listed), &count);
	fhfec_stats(index, &(struct fhfec_stats){ 0 });
	fhfec_check(index, &(struct fhfec_check){ 0 });
}

static void exercise(struct disk *disk, uint8_t choices)
{
	struct fhfec_options options = { .flags = FHFEC_READ_ONLY };
	struct fhfec_resize resize = { sizeof(resize) };
	struct fhfec *index;

	options.memory = choices & 4 ? 8 * KIB : 0;
	if (disk_open_index(disk, &options, &index))
		return;
	read_everything(index);
	fhfec_close(index);
	options.flags = 0;
	if (disk_open_index(disk, &options, &index))
		return;
	if (choices & 8) {
		fhfec_add(index, digests, 200, NULL);
		fhfec_remove(index, digests[150], 200, NULL);
		fhfec_sweep(index);
	}
	resize.regions = 1 + 21 * (uint64_t)(choices >> 5);
	if (choices & 16)
		fhfec_resize(index, &resize);
	fhfec_check(index, &(struct fhfec_check){ .flags = FHFEC_CHECK_REPAIR });
	fhfec_close(index);
}

static void restore(struct disk *disk, const struct disk *original, uint64_t first, uint64_t end)
{
	memcpy(disk->data + first * BLOCK_BYTES, original->data + first * BLOCK_BYTES,
	       (end - first) * BLOCK_BYTES);
}

int fuzz_image(const uint8_t *data, size_t size, patcher *apply)
{
	static struct disk *disk;
	const struct disk *original;

	if (!size)
		return 0;
	if (!disk) {
		prepare();
		disk = disk_create(DISK_BLOCKS, false, 1);
	}
	original = states[data[0] % STATES].disk;
	restore(disk, original, 0, 2);
	restore(disk, original, SECOND_SITE, LOG_WITNESS_BLOCK + 1);
	restore(disk, original, MARGIN_BLOCKS, DISK_BLOCKS - MARGIN_BLOCKS);
	disk->rng = rng_seeded(1);
	/* Few patches leave most of an index standing, and so get furthest. */
	for (size_t at = 2; at + 4 <= size && at / 4 <= (size_t)data[1] % 8; at += 4)
		apply(disk, &states[data[0] % STATES].super,
		      (struct patch){ data[at], (uint16_t)get_le(data + at + 1, 2), data[at + 3] });
	exercise(disk, data[0]);
	disk_cut_power(disk);
	return 0;
}
