/* Opening and closing. */
#include "index/handle.h"

#include <errno.h>
#include <stdlib.h>

#include "diskfmt/file.h"
#include "index/error.h"
#include "index/growable.h"
#include "index/upkeep.h"

void handle_trim(struct fhfec *index)
{
	buffer_free(&index->order);
	buffer_free(&index->records);
	buffer_free(&index->groups);
	buffer_free(&index->queue);
}

static void destroy(struct fhfec *index)
{
	store_free(&index->store);
	buffer_free(&index->log.buffer);
	buffer_free(&index->fetch.buffer);
	pending_free(&index->pending);
	orphans_free(&index->merge.chain.orphans);
	handle_trim(index);
	free(index);
}

static void assemble(struct fhfec *index, struct device *device)
{
	if (!index->options.memory)
		index->options.memory = FHFEC_DEFAULT_MEMORY;
	device->fault = &index->store.fault;
	index->store.device = device;
	index->store.observer = index->options.observer;
	index->store.context = index->options.context;
	index->log.store = &index->store;
	index->fetch.store = &index->store;
	index->merge.chain.store = &index->store;
	index->stale = true;
}

int handle_open(struct device *device, const struct fhfec_options *options, struct fhfec **index)
{
	struct fhfec *made = calloc(1, sizeof(*made));
	int err;

	*index = NULL;
	if (!made) {
		device->ops->close(device);
		return -ENOMEM;
	}
	growable_read(&made->options, sizeof(made->options), options);
	assemble(made, device);
	if (made->options.flags & FHFEC_UNLOCKED) {
		err = turn_begin(made, LOCK_SHARED);
		err = err ? err : turn_end(made, 0);
	} else {
		err = fhfec_lock(made);
	}
	if (error_export(&made->store.fault, err, made->options.error))
		destroy(made);
	else
		*index = made;
	return err;
}

int fhfec_open(const char *path, const struct fhfec_options *options, struct fhfec **index)
{
	struct fhfec_options known;
	struct fault fault = { "" };
	struct device *device;
	int err;

	*index = NULL;
	growable_read(&known, sizeof(known), options);
	err = file_open(path,
			(known.flags & FHFEC_READ_ONLY ? 0U : FILE_WRITE) |
				(known.flags & FHFEC_PLAIN_IO ? FILE_PLAIN : 0U),
			&fault, &device);
	return err ? error_export(&fault, err, known.error) : handle_open(device, options, index);
}

/* Tidying is a courtesy to the next process: it is not worth an error if the lock is taken. */
static int tidy(struct fhfec *index)
{
	int err;

	if (!index->wrote || index->store.device->flush_failed ||
	    (!index->stale && !upkeep_due_at_close(index)))
		return 0;
	handle_trim(index);
	err = turn_begin(index, LOCK_EXCLUSIVE);
	if (err)
		return err == -ETIMEDOUT ? 0 : err;
	return turn_end(index, handle_intact(index) ? 0 : upkeep_at_close(index));
}

int fhfec_close(struct fhfec *index)
{
	int err;

	if (!index)
		return 0;
	err = error_export(&index->store.fault, tidy(index), index->options.error);
	fhfec_unlock(index);
	destroy(index);
	return err;
}

const char *fhfec_error(const struct fhfec *index)
{
	return index->store.fault.text;
}

size_t fhfec_digest_bytes(const struct fhfec *index)
{
	return index->store.super.shape.key_bytes;
}

size_t fhfec_value_bytes(const struct fhfec *index)
{
	return index->store.super.shape.value_bytes;
}

const char *fhfec_hash(const struct fhfec *index)
{
	return index->store.super.hash;
}
