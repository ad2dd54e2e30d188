/* Opening and closing. */
#include "index/core/api/handle.h"

#include <errno.h>
#include <stdlib.h>

#include "diskfmt/device/file.h"
#include "index/core/base/abi.h"
#include "index/core/base/error.h"
#include "index/core/check/repair.h"
#include "index/core/lookup/cached.h"
#include "index/core/store/recovery.h"
#include "index/core/sweep/job.h"
#include "index/core/sweep/schedule.h"

struct budget handle_budget(const struct fhfec *index)
{
	const uint64_t share = index->options.memory / 16;
	struct budget budget = { .batch = 4 * share, .pending = 10 * share, .cache = 2 * share };

	if (index->options.flags & FHFEC_RESIDENT)
		budget = (struct budget){ .batch = share,
					  .pending = 3 * share,
					  .cache = 12 * share };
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
	store_free(&index->store, guard_is_inherited(&index->guard));
	buffer_free(&index->log.buffer);
	buffer_free(&index->readahead.buffer);
	job_forget(index);
	pending_free(&index->pending);
	pending_free(&index->frozen);
	orphans_free(&index->salvage.orphans);
	handle_trim(index);
	guard_free(&index->guard);
	free(index);
}

static void assemble(struct fhfec *index, struct device *device, const struct tuning *tuning)
{
	const uint32_t flags = index->options.flags;

	if (!index->options.memory)
		index->options.memory = FHFEC_DEFAULT_MEMORY;
	guard_init(&index->guard);
	device->fault = &index->store.fault;
	index->store.device = device;
	index->store.tuning = tuning;
	index->store.observer = index->options.observer;
	index->store.context = index->options.context;
	index->log.store = &index->store;
	index->readahead.store = &index->store;
	index->merge.chain.store = &index->store;
	index->salvage.orphans.memory = handle_budget(index).batch;
	index->stale = true;
	index->store.cache = (struct cache){
		.memory = handle_budget(index).cache,
		.is_resident = flags & FHFEC_RESIDENT,
		.may_filter = !(flags & FHFEC_NO_FILTER),
		.misses_needed = tuning->filter_misses,
	};
}

static int attend(struct device *device, uint32_t flags)
{
	if (!(flags & FHFEC_TENDED))
		return 0;
	return device->ops->attend(device,
				   flags & FHFEC_READ_ONLY ? COMPANY_SERVING : COMPANY_TENDING);
}

/* A damaged log is for the lookups to report, and for a repair through this handle to mend. */
static int load(struct fhfec *index)
{
	int err = attend(index->store.device, index->options.flags);

	if (!err && !(index->options.flags & FHFEC_UNLOCKED))
		err = fhfec_lock(index);
	if (!err)
		err = call_begin(index, LOCK_SHARED);
	return err ? err : call_end(index, cache_fill(index));
}

int handle_open(struct device *device, const struct fhfec_options *options,
		const struct tuning *tuning, struct fhfec **index)
{
	struct fhfec *made = calloc(1, sizeof(*made));
	int err;

	*index = NULL;
	if (!made) {
		device_close(device, false);
		return -ENOMEM;
	}
	made->options = *options;
	assemble(made, device, tuning);
	err = load(made);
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
	int err = abi_read(&abi_options, &known, options, &fault);

	*index = NULL;
	if (!err)
		err = file_open(path,
				(known.flags & FHFEC_READ_ONLY ? 0U : FILE_WRITE) |
					(known.flags & FHFEC_PLAIN_IO ? FILE_PLAIN : 0U),
				&fault, &device);
	return err ? error_export(&fault, err, known.error) :
		     handle_open(device, &known, &tuning_default, index);
}

/*
 * Tidying is a courtesy to the next process: it is not worth an error if the lock is taken, and a
 * service does it without holding its clients up.
 */
static int tidy(struct fhfec *index)
{
	const bool sweeps = !device_has_company(index->store.device, COMPANY_TENDING) &&
			    (index->stale || upkeep_due_at_close(index));
	int err;

	if (!index->wrote || index->store.device->flush_failed || !(sweeps || index->told_report))
		return 0;
	handle_trim(index);
	cache_forget(&index->store.cache);
	index->store.cache = (struct cache){ 0 };
	err = call_begin(index, LOCK_EXCLUSIVE);
	if (err)
		return err == -ETIMEDOUT ? 0 : err;
	if (recovery_is_in_doubt(index))
		return call_end(index, 0);
	err = repair_erase_report(index);
	return call_end(index, err || !sweeps ? err : upkeep_at_close(index));
}

/* If another thread was in a call at the fork, the child's copy is too torn even to be freed. */
static void close_inherited(struct fhfec *index)
{
	if (!guard_was_busy(&index->guard))
		destroy(index);
}

int fhfec_close(struct fhfec *index)
{
	int err;

	if (!index)
		return 0;
	err = guard_enter(&index->guard);
	if (err == -ECHILD)
		close_inherited(index);
	if (err)
		return err == -ECHILD ? 0 : err;
	guard_leave(&index->guard, NULL);
	err = error_export(&index->store.fault, tidy(index), index->options.error);
	fhfec_unlock(index);
	destroy(index);
	return err;
}

const char *fhfec_error(const struct fhfec *index)
{
	if (!index)
		return "there is no handle; why fhfec_open() failed is in the `error` of its options";
	return guard_error((struct guard *)&index->guard);
}

size_t fhfec_digest_bytes(const struct fhfec *index)
{
	return index->shape.key_bytes;
}

size_t fhfec_value_bytes(const struct fhfec *index)
{
	return index->shape.value_bytes;
}

const char *fhfec_hash(const struct fhfec *index)
{
	return index->hash;
}
