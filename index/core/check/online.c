#include "index/core/check/online.h"

#include "index/core/check/online_log.h"
#include "index/core/check/verify.h"

#define FLAWS_MAX 256U

/* A stretch ends with the chain in which it has held the lock for this long. */
#define LOCKED_NS_MAX 10000000U

/* What one glance has seen of the regions. It counts only once it is believed. */
struct stretch {
	struct walker *walker;
	uint64_t first; /* position */
	uint64_t width; /* blocks of regions that a stretch could cover of late */
	uint64_t read_limit;
	uint64_t deadline_ns;

	uint64_t last; /* position */
	uint64_t regions;
	uint64_t sectors;
	size_t flaw_count;
	struct region_flaw flaws[FLAWS_MAX];
};

static bool must_end(const struct stretch *stretch)
{
	const struct store *store = stretch->walker->store;

	return stretch->flaw_count == FLAWS_MAX ||
	       store->device->counts.blocks_read > stretch->read_limit ||
	       (store->lock != LOCK_NONE && device_clock(store->device) > stretch->deadline_ns);
}

/* After a resize, the first region may begin among positions that have been covered. */
static int read_region(void *context, const uint8_t *block)
{
	struct stretch *stretch = context;
	struct chain *chain = &stretch->walker->merge.chain;
	const struct range range = chain_range(chain);
	const int err = chain_finish(chain);

	(void)block;
	if (err)
		return err;
	stretch->last = range.last;
	stretch->regions++;
	stretch->sectors += chain->length;
	if (chain->gap)
		stretch->flaws[stretch->flaw_count++] =
			(struct region_flaw){ { max_u64(range.first, stretch->first), range.last },
					      chain->flaw,
					      chain->flaw_lba };
	return must_end(stretch) ? WALK_STOP : 0;
}

static enum sight sight_of(const struct stretch *stretch)
{
	for (size_t i = 0; i < stretch->flaw_count; i++)
		if (stretch->flaws[i].flaw != SECTOR_UNREAD)
			return SIGHT_FLAW;
	return stretch->flaw_count ? SIGHT_UNREAD : SIGHT_SOUND;
}

/* Where chains are long, few regions make a stretch, and more must not be read ahead in vain. */
static int read_stretch(void *context, uint64_t blocks)
{
	struct stretch *stretch = context;
	struct store *store = stretch->walker->store;
	uint64_t position = stretch->first;
	int result;

	stretch->read_limit = store->device->counts.blocks_read + 2 * blocks;
	stretch->deadline_ns = device_clock(store->device) + LOCKED_NS_MAX;
	stretch->regions = 0;
	stretch->sectors = 0;
	stretch->flaw_count = 0;
	result = walk_stretch(stretch->walker, &position, min_u64(blocks, stretch->width),
			      read_region, stretch);
	if (result < 0)
		return result;
	stretch->width = (result == WALK_STOP ? 1 : 2) *
			 table_blocks_for(&store->super.table, stretch->regions);
	return (int)sight_of(stretch);
}

static int believe(struct verification *verification, const struct stretch *stretch)
{
	int err = 0;

	verification->sectors += stretch->sectors;
	for (size_t i = 0; i < stretch->flaw_count && !err; i++)
		err = verification_note_flaw(verification, &stretch->flaws[i]);
	return err;
}

static int verify_chains(struct verification *verification, struct glancer *glancer)
{
	struct stretch stretch = { verification->walker, .width = UINT64_MAX };
	int result;

	glancer->task = "checking";
	do {
		glancer->done = stretch.first >> 32;
		result = glance(glancer, read_stretch, &stretch);
		if (result >= 0)
			result = believe(verification, &stretch);
		stretch.first = stretch.last + 1;
	} while (!result && stretch.first);
	verification_end_flaws(verification);
	return result;
}

int online_verify(struct verification *verification, struct glancer *glancer)
{
	const int err = online_verify_records(verification, glancer);

	return err ? err : verify_chains(verification, glancer);
}
