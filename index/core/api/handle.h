/*
 * What an open index consists of. Only the entry points in this folder know the handle: each part
 * below points to the parts that it works on, and handle_open() joins them.
 */
#ifndef API_HANDLE_H
#define API_HANDLE_H

#include "index/core/base/guard.h"
#include "index/core/check/repair.h"
#include "index/core/lookup/batch.h"
#include "index/core/sweep/schedule.h"

struct fhfec {
	/* These four never change once the index is open, so they are read without the guard. */
	struct fhfec_options options;
	struct shape shape;
	char hash[HASH_NAME_BYTES];
	bool has_names;

	struct guard guard;
	struct store store;
	struct log log;
	struct pending pending;
	struct readahead readahead;
	struct recovery recovery;
	struct walker walker;
	struct workspace workspace;
	struct scheduler scheduler;
	struct repairer repairer;

	bool keeps_lock;     /* between calls */
	bool has_written;    /* A call has held the exclusive lock in order to write. */
	uint64_t witness_at; /* the clock_ms() at which a service may write its next witness */
};

#endif
