#include "index/core/api/serving.h"

#include "index/core/api/call.h"

void serving_bind(struct fhfec *index)
{
	index->store.device->is_bound = true;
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
