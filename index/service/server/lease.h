/*
 * The service keeps the lock between rounds, and lends it to any process that waits for it. While
 * it has the lock, sweeps and growth go on in the time that clients leave. While the watch does
 * not vouch for the device, the index is left alone, and afterwards it is read afresh.
 */
#ifndef SERVER_LEASE_H
#define SERVER_LEASE_H

#include "index/core/api/serving.h"
#include "index/service/server/service.h"

/* lease_after_round() must be called this often, clients or none. */
#define LEASE_TICK_MS 10

/* How long one try at the lock may hold the service up. */
#define LEASE_WAIT_MS 3U

struct lease {
	struct service *service;
	bool has_lock;
	bool has_shared_lock; /* for one round */
	bool is_shut_out;     /* by another process */
	uint64_t lent_at;     /* all times are of clock_ms() */
	uint64_t tried_at;
	uint64_t keep_until;
	uint64_t last_request;
	uint64_t next_step;
	uint64_t retry_at;
	uint64_t lapsed_at;
	struct image_stamp stamp;
	uint64_t waiting_since; /* 0 if no request is waiting */
	bool has_told_of_wait;
	struct fault obstacle; /* why requests may have to */
	struct fault failure;  /* why the service cannot go on; empty if it can */
};

/* Takes the lock back if it can, and sets `may_look` and `may_change`. */
void lease_before_round(struct lease *lease);

/* `served` says whether any client wanted something. True if more work can be done at once. */
bool lease_after_round(struct lease *lease, bool served);

#endif
