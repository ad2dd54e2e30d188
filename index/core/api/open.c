/* Opening and closing. */
#include "index/core/api/open.h"

#include <errno.h>
#include <stdlib.h>

#include "diskfmt/device/file.h"
#include "index/core/api/call.h"
#include "index/core/base/abi.h"
#include "index/core/base/budget.h"
#include "index/core/base/error.h"
#include "index/core/table/preload.h"

void handle_destroy(struct fhfec *index)
{
	store_free(&index->store, guard_is_inherited(&index->guard));
	buffer_free(&index->log.buffer);
	buffer_free(&index->readahead.buffer);
	job_forget(&index->scheduler.job);
	account_free(&index->scheduler.account);
	pending_free(&index->pending);
	pending_free(&index->scheduler.job.frozen);
	orphans_free(&index->walker.salvage.orphans);
	workspace_trim(&index->workspace);
	guard_free(&index->guard);
	free(index);
}

static void join_parts(struct fhfec *index)
{
	struct store *store = &index->store;
	struct log *log = &index->log;
	struct pending *pending = &index->pending;
	struct readahead *readahead = &index->readahead;
	struct recovery *recovery = &index->recovery;

	log->store = store;
	readahead->store = store;
	*recovery = (struct recovery){ RECOVERY_UNLOADED, store, log, pending };
	index->walker =
		(struct walker){ store, log, pending, readahead, .merge.chain.store = store };
	index->scheduler = (struct scheduler){ store, log, recovery,
					       .job = { &index->walker, .frozen.log = log } };
	index->workspace =
		(struct workspace){ { store, readahead }, pending, &index->scheduler.job.frozen };
	index->repairer = (struct repairer){ store, recovery };
}

static void assemble(struct fhfec *index, struct device *device, const struct tuning *tuning)
{
	const struct budget budget = budget_of(index->options.memory, index->options.flags);
	const uint32_t flags = index->options.flags;

	guard_init(&index->guard);
	join_parts(index);
	device->fault = &index->store.fault;
	index->store.device = device;
	index->store.tuning = tuning;
	index->store.speed = speed_unknown;
	index->store.observer = index->options.observer;
	index->store.context = index->options.context;
	index->scheduler.is_tended = flags & FHFEC_TENDED;
	index->recovery.pending_memory = budget.pending;
	index->recovery.may_pack = !(flags & (FHFEC_TENDED | FHFEC_RESIDENT));
	index->workspace.memory = budget.batch;
	index->walker.salvage.orphans.memory = budget.batch;
	index->store.cache = (struct cache){
		.mode = flags & FHFEC_RESIDENT ? CACHE_RESIDENT :
			flags & FHFEC_NO_CACHE ? CACHE_OFF :
						 CACHE_ON,
		.may_filter = !(flags & FHFEC_NO_CACHE),
		.tuning = tuning,
		.memory = budget.all,
		.least = budget.cache,
		.copy.limit = budget.all,
	};
}

static int attend(struct device *device, uint32_t flags)
{
	const bool tends = flags & FHFEC_TENDED && !(flags & FHFEC_READ_ONLY);

	if (!(flags & (FHFEC_TENDED | FHFEC_PINNED)))
		return 0;
	return device->ops->attend(device, tends ? COMPANY_TENDING : COMPANY_SERVING);
}

/* A damaged log is for the lookups to report, and for a repair through this handle to mend. */
static int load(struct fhfec *index)
{
	int err = attend(index->store.device, index->options.flags);

	if (!err && !(index->options.flags & FHFEC_UNLOCKED))
		err = fhfec_lock(index);
	if (!err)
		err = call_begin(index, LOCK_SHARED);
	if (err)
		return err;
	index->shape = index->store.super.shape;
	index->has_names = index->store.super.options & OPTION_NAMES;
	memcpy(index->hash, index->store.super.hash, sizeof(index->hash));
	err = pending_init(&index->scheduler.job.frozen, &index->log,
			   index->recovery.pending_memory, index->recovery.may_pack);
	return call_end(index, err ? err : preload_all(&index->walker));
}

struct fhfec *handle_create(struct device *device, const struct fhfec_options *options,
			    const struct tuning *tuning)
{
	struct fhfec *made = calloc(1, sizeof(*made));

	if (!made) {
		device_close(device, false);
		return NULL;
	}
	made->options = *options;
	assemble(made, device, tuning);
	return made;
}

int handle_open(struct device *device, const struct fhfec_options *options,
		const struct tuning *tuning, struct fhfec **index)
{
	struct fhfec *made = handle_create(device, options, tuning);
	int err;

	*index = NULL;
	if (!made)
		return -ENOMEM;
	err = load(made);
	if (error_export(&made->store.fault, err, made->options.error))
		handle_destroy(made);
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
			    (index->recovery.state == RECOVERY_STALE ||
			     schedule_is_due_at_close(&index->scheduler));
	int err;

	if (!index->has_written || index->store.device->flush_failed ||
	    !(sweeps || index->repairer.told_report))
		return 0;
	workspace_trim(&index->workspace);
	cache_switch_off(&index->store.cache);
	index->store.cache.mode = CACHE_OFF;
	index->store.cache.may_copy = false;
	err = call_begin(index, LOCK_EXCLUSIVE);
	if (err)
		return err == -ETIMEDOUT ? 0 : err;
	if (index->recovery.state == RECOVERY_IN_DOUBT)
		return call_end(index, 0);
	err = repair_erase_report(&index->repairer);
	return call_end(index, err || !sweeps ? err : schedule_at_close(&index->scheduler));
}

/* If another thread was in a call at the fork, the child's copy is too torn even to be freed. */
static void close_inherited(struct fhfec *index)
{
	if (!guard_was_busy(&index->guard))
		handle_destroy(index);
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
	handle_destroy(index);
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

size_t fhfec_name_bytes(const struct fhfec *index)
{
	return index->has_names ? index->shape.value_bytes : 0;
}

const char *fhfec_hash(const struct fhfec *index)
{
	return index->hash;
}
