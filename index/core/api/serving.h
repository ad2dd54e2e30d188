/* What this project's own long-lived programs need of a handle, beyond the public header. */
#ifndef API_SERVING_H
#define API_SERVING_H

#include <time.h>

#include "diskfmt/superblock.h"
#include "index/fhfec.h"

/* From now on, a commit fails if the image has been deleted, or its path names another file. */
void serving_bind(struct fhfec *index);

/* From now on, each write fails unless `may_write` allows it. */
void serving_guard_writes(struct fhfec *index, bool (*may_write)(void *context), void *context);

/* An image as serving_is_overwritten() last saw it. */
struct image_stamp {
	struct timespec modified;
	uint64_t own_writes;
};

/*
 * Whether something that ignores the lock, such as cp, has replaced the contents of an image that
 * this handle has locked. It reads only if the file has changed while the handle wrote nothing.
 */
bool serving_is_overwritten(struct fhfec *index, struct image_stamp *stamp);

/* As fhfec_lock(), but other readers may have the lock too. Changes fail until fhfec_unlock(). */
int serving_lock_shared(struct fhfec *index);

/*
 * Another machine may have written to the device. The next call forgets all that the handle knows,
 * and until then it writes nothing, even if it is unlocked or closed.
 */
void serving_distrust(struct fhfec *index);

/* Whether a flush has failed, so that the handle takes no further change. */
bool serving_must_reopen(const struct fhfec *index);

/* As of the latest call. */
const struct superblock *serving_superblock(const struct fhfec *index);

int serving_set_shard(struct fhfec *index, const struct shard_record *shard);

/*
 * As fhfec_next() without values, but a running sweep goes on. Each call looks at every pending
 * change, and may give no digest though it moves the cursor.
 */
int serving_next(struct fhfec *index, struct fhfec_cursor *cursor, void *digests, size_t room,
		 size_t *count);

#endif
