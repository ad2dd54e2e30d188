/* Opening and closing. */
#include "index/handle.h"

#include <errno.h>
#include <stdlib.h>

#include "diskfmt/file.h"
#include "index/error.h"
#include "index/growable.h"
#include "index/recall.h"
#include "index/upkeep.h"

struct budget handle_budget(const struct fhfec *index)
{
	const uint64_t share = index->options.memory / 16;
	struct budget budget = { .batch = 4 * share, .pending = 10 * share, .memo = 2 * share };

	if (index->options.flags & FHFEC_RESIDENT)
		budget =
			(struct budget){ .batch = share, .pending = 3 * share, .memo = 12 * share };
	if (index->options.flags & FHFEC_TENDED && !(index->options.flags & FHFEC_READ_ONLY))
		budget.pending /= 2;
	return budget;
}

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
	pending_free(&index->frozen);
	free(index->chore);
	orphans_free(&index->merge.chain.orphans);
	handle_trim(index);
	free(index);
}

static void assemble(struct fhfec *index, struct device *device)
{
	const uint32_t flags = index->options.flags;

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
	index->store.memo = (struct memo){
		.memory = handle_budget(index).memo,
		.is_resident = flags & FHFEC_RESIDENT,
		.may_filter = !(flags & FHFEC_NO_FILTER),
	};
	if (flags & FHFEC_TENDED)
		device->ops->attend(device,
				    flags & FHFEC_READ_ONLY ? COMPANY_SERVING : COMPANY_TENDING);
}

/* A damaged log is for the lookups to report, and for a repair through this handle to mend. */
static int take_first_turn(struct fhfec *index)
{
	int err = index->options.flags & FHFEC_UNLOCKED ? 0 : fhfec_lock(index);

	if (!err)
		err = turn_begin(index, LOCK_SHARED);
	return err ? err : turn_end(index, recall_fill(index));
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
	made->options = *options;
	assemble(made, device);
	err = take_first_turn(made);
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
	int err = growable_read(&growable_options, &known, options, &fault);

	*index = NULL;
	if (!err)
		err = file_open(path,
				(known.flags & FHFEC_READ_ONLY ? 0U : FILE_WRITE) |
					(known.flags & FHFEC_PLAIN_IO ? FILE_PLAIN : 0U),
				&fault, &device);
	return err ? error_export(&fault, err, known.error) : handle_open(device, &known, index);
}

/*
 * Tidying is a courtesy to the next process: it is not worth an error if the lock is taken, and a
 * service does it without holding its clients up.
 */
static int tidy(struct fhfec *index)
{
	int err;

	if (!index->wrote || index->store.device->flush_failed ||
	    (!index->stale && !upkeep_due_at_close(index)) ||
	    device_has_company(index->store.device, COMPANY_TENDING))
		return 0;
	handle_trim(index);
	memo_forget(&index->store.memo);
	index->store.memo = (struct memo){ 0 };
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
