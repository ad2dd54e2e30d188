#include "index/core/check/glance.h"

#include <errno.h>

#include "diskfmt/base/clock.h"
#include "index/core/store/recovery.h"

#define UNLOCKED_TRIES 4U

/* Others' reads may queue behind a stretch, and under the lock their changes wait for it. */
#define STRETCH_BLOCKS_MAX 512U
#define STRETCH_BLOCKS_MIN 16U

/* Under a rate, there are about so many stretches a second. */
#define STRETCHES_A_SECOND 8U

/* The observer is asked this often during a pause, and no more time than this is made up for. */
#define NAP_NS 50000000U

static int keep_to_rate(struct glancer *glancer)
{
	struct store *store = glancer->store;
	const uint64_t blocks = store->device->counts.blocks_read - glancer->paid_blocks;
	const double seconds =
		glancer->rate ? (double)(blocks * BLOCK_BYTES) / (double)glancer->rate : 0;

	glancer->paid_blocks += blocks;
	glancer->due_ns =
		max_u64(glancer->due_ns + (uint64_t)(1e9 * seconds), excess(clock_ns(), NAP_NS));
	for (;;) {
		const int err = store_progress(store, glancer->task, glancer->done, UINT32_MAX);
		const uint64_t left = excess(glancer->due_ns, clock_ns());

		if (err || !left)
			return err;
		nanosleep(&(struct timespec){ .tv_nsec = (long)min_u64(left, NAP_NS) }, NULL);
	}
}

static uint64_t stretch_blocks(const struct glancer *glancer)
{
	const uint64_t share = glancer->rate / STRETCHES_A_SECOND / BLOCK_BYTES;

	return glancer->rate ? min_u64(max_u64(share, STRETCH_BLOCKS_MIN), STRETCH_BLOCKS_MAX) :
			       STRETCH_BLOCKS_MAX;
}

/* Giving the lock up also empties a page cache that writers through an alias do not update. */
static int read_copies(struct store *store, struct superblock *super, struct copies *copies)
{
	if (store->lock == LOCK_NONE)
		device_lock(store->device, LOCK_NONE, NULL);
	return copies_load(store->device, super, copies);
}

static bool is_unchanged(const struct store *store, const struct superblock *super,
			 const struct copies *copies)
{
	return super->generation == store->super.generation &&
	       copies->checksum == store->copies.checksum;
}

/* Only taking the lock measures the device. Without it, a read shows that an image has grown. */
static int check_superblock(struct glancer *glancer, const struct superblock *super)
{
	struct store *store = glancer->store;
	struct device *device = store->device;
	const int err = recovery_check_superblock(store, super, glancer->has_superblock);

	if (err != -ENODATA || store->lock != LOCK_NONE)
		return err;
	return device_read(device, superblock_end(super) + MARGIN_BLOCKS - 1, 1,
			   device->scratch.data) ?
		       err :
		       0;
}

static int load_superblock(struct glancer *glancer)
{
	struct store *store = glancer->store;
	struct superblock super;
	struct copies copies;
	bool is_known;
	int err = read_copies(store, &super, &copies);

	if (!err)
		err = check_superblock(glancer, &super);
	if (!err && !glancer->takes_incomplete)
		err = recovery_refuse_incomplete(store, &super);
	if (err)
		return err;
	is_known = glancer->has_superblock && is_unchanged(store, &super, &copies);
	glancer->has_superblock = true;
	store->super = super;
	store->copies = copies;
	if (is_known)
		return 0;
	store_forget(store);
	return store_load_journal(store);
}

/* Only an image that has been cut can make a block unreadable by a writer's doing. */
static bool has_stayed(const struct superblock *before, const struct superblock *after)
{
	return before->table.epoch == after->table.epoch &&
	       before->table.overflow_start == after->table.overflow_start &&
	       superblock_end(before) <= superblock_end(after);
}

static bool can_believe(struct store *store, enum sight sight)
{
	struct superblock super;
	struct copies copies;

	if (sight == SIGHT_SOUND)
		return true;
	if (sight == SIGHT_AMBIGUOUS || read_copies(store, &super, &copies))
		return false;
	return is_unchanged(store, &super, &copies) ||
	       (sight == SIGHT_UNREAD && has_stayed(&store->super, &super));
}

static int glance_locked(struct glancer *glancer, glance_reader *read, void *context)
{
	struct store *store = glancer->store;
	int result = device_lock(store->device, LOCK_SHARED, &glancer->wait);

	if (result)
		return result;
	glancer->locks++;
	store->lock = LOCK_SHARED;
	result = load_superblock(glancer);
	if (!result)
		result = read(context, STRETCH_BLOCKS_MIN);
	device_lock(store->device, LOCK_NONE, NULL);
	store->lock = LOCK_NONE;
	return result;
}

/* Each try is shorter than the last, and so less likely to be overtaken. */
int glance(struct glancer *glancer, glance_reader *read, void *context)
{
	uint64_t blocks = stretch_blocks(glancer);

	for (unsigned int tries = 0; tries < UNLOCKED_TRIES; tries++) {
		int result = keep_to_rate(glancer);

		if (!result)
			result = load_superblock(glancer);
		if (!result)
			result = read(context, blocks);
		if (result == -ECANCELED || result == -EIO || result == -ENOMEM ||
		    result == -EINPROGRESS)
			return result;
		if (result >= 0 && can_believe(glancer->store, (enum sight)result))
			return result;
		store_forget(glancer->store);
		blocks = max_u64(blocks / 4, STRETCH_BLOCKS_MIN);
	}
	return glance_locked(glancer, read, context);
}
