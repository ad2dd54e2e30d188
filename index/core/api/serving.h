/* What this project's own long-lived programs need of a handle, beyond the public header. */
#ifndef API_SERVING_H
#define API_SERVING_H

#include "diskfmt/superblock.h"
#include "index/fhfec.h"

/* From now on, a commit fails if the image has been deleted, or its path names another file. */
void serving_bind(struct fhfec *index);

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
