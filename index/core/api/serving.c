#include "index/core/api/serving.h"

#include <errno.h>
#include <sys/stat.h>

#include "diskfmt/device/file.h"
#include "index/core/api/call.h"

void serving_bind(struct fhfec *index)
{
	index->store.device->is_bound = true;
}

void serving_guard_writes(struct fhfec *index, bool (*may_write)(void *context), void *context)
{
	index->store.device->may_write = may_write;
	index->store.device->context = context;
}

/* A read that fails shows no difference. */
static bool differs_from_device(struct fhfec *index)
{
	struct store *store = &index->store;
	struct copies copies = store->copies;
	struct superblock super;
	const int err = copies_load(store->device, &super, &copies);

	if (err || copies.unread)
		return err == -EMEDIUMTYPE || err == -ENODATA;
	return copies.checksum != store->copies.checksum || !log_shows_last_commit(&index->log);
}

bool serving_is_overwritten(struct fhfec *index, struct image_stamp *stamp)
{
	const struct device *device = index->store.device;
	const struct image_stamp before = *stamp;
	struct stat status;

	if (!device->image || index->store.lock == LOCK_NONE ||
	    recovery_must_reread(&index->recovery) || fstat(file_descriptor(device), &status))
		return false;
	*stamp = (struct image_stamp){ status.st_mtim, device->counts.writes };
	if (stamp->own_writes != before.own_writes ||
	    (stamp->modified.tv_sec == before.modified.tv_sec &&
	     stamp->modified.tv_nsec == before.modified.tv_nsec))
		return false;
	return !status.st_size || differs_from_device(index);
}

int serving_lock_shared(struct fhfec *index)
{
	const int err = call_begin_beside_job(index, LOCK_SHARED);

	if (err)
		return err;
	index->keeps_lock = true;
	return call_end(index, 0);
}

void serving_distrust(struct fhfec *index)
{
	recovery_distrust(&index->recovery);
	index->has_written = false;
}

bool serving_must_reopen(const struct fhfec *index)
{
	return index->store.device->flush_failed;
}

const struct superblock *serving_superblock(const struct fhfec *index)
{
	return &index->store.super;
}

int serving_set_shard(struct fhfec *index, const struct shard_record *shard)
{
	struct superblock draft;
	int err = call_begin(index, LOCK_EXCLUSIVE);

	if (err)
		return err;
	draft = index->store.super;
	draft.shard = *shard;
	err = recovery_refuse_doubt(&index->recovery);
	return call_end(index, err ? err : recovery_record(&index->recovery, &draft));
}
