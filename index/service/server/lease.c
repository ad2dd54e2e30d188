#include "index/service/server/lease.h"

#include <errno.h>
#include <unistd.h>

#include "diskfmt/base/clock.h"

/* Without requests for this long, steps follow each other; and for this long, the log is swept. */
#define LULL_MS 3U
#define IDLE_MS 2000U

/* A step that is not yet urgent leaves the clients this many times its own duration. */
#define CLIENTS_SHARE 3U

/* A command takes the lock several times, so an idle service does not hurry to take it back. */
#define LEND_MS 200U
#define KEEP_MS_MAX 500U
#define RETRY_MS 10000U

/* A waiter that has not taken the lock by then is stopped, or waits for somebody else too. */
#define HANDOVER_MS 15U
#define HANDOVER_AGAIN_MS 200U

/* Each try at a lock that is taken holds lookups up, so tries are rare unless a change waits. */
#define TRY_EVERY_MS 50U

static void note_trouble(struct lease *lease)
{
	fault_set(&lease->trouble, "%s", fhfec_error(lease->service->index));
	lease->retry_at = clock_ms() + RETRY_MS;
}

/* It is then kept for as long as it was away, so that the clients get half of the time. */
static void take_lock(struct lease *lease)
{
	const int err = fhfec_lock(lease->service->index);
	const uint64_t now = clock_ms();

	lease->has_lock = !err;
	lease->is_shut_out = err == -ETIMEDOUT;
	lease->tried_at = now;
	if (!err)
		lease->keep_until = max_u64(lease->keep_until,
					    now + min_u64(now - lease->lent_at, KEEP_MS_MAX));
	else if (!lease->is_shut_out)
		note_trouble(lease);
}

/* Where the lock cannot be had for another reason, each change gets that reason as its error. */
void lease_before_round(struct lease *lease)
{
	struct service *service = lease->service;

	if (lease->is_shut_out ?
		    service->change_waits || clock_ms() - lease->tried_at >= TRY_EVERY_MS :
		    !lease->has_lock && clock_ms() >= lease->retry_at)
		take_lock(lease);
	service->may_change = !lease->is_shut_out;
	service->change_waits = false;
}

static void lend_if_awaited(struct lease *lease, uint64_t now)
{
	struct fhfec *index = lease->service->index;

	if (now < lease->keep_until)
		return;
	lease->keep_until = now + LEASE_TICK_MS / 2;
	if (!fhfec_is_awaited(index))
		return;
	fhfec_unlock(index);
	lease->has_lock = false;
	lease->lent_at = clock_ms();
	lease->service->counters.lock_yields++;
	while (fhfec_is_awaited(index) && clock_ms() - lease->lent_at < HANDOVER_MS)
		usleep(200);
	if (fhfec_is_awaited(index))
		lease->keep_until = now + HANDOVER_AGAIN_MS;
}

static enum fhfec_effort effort_at(const struct lease *lease, uint64_t now)
{
	const uint64_t quiet = now - lease->last_request;

	if (quiet >= IDLE_MS)
		return FHFEC_TEND_IDLE;
	return quiet >= LULL_MS || now >= lease->next_step ? FHFEC_TEND_STEP : FHFEC_TEND_NEEDED;
}

static bool tend(struct lease *lease, uint64_t now)
{
	struct service *service = lease->service;
	const enum fhfec_effort effort = effort_at(lease, now);
	int more;

	if (fhfec_tend(service->index, effort, &more))
		note_trouble(lease);
	service->is_tending = more;
	if (more && effort != FHFEC_TEND_NEEDED) {
		const uint64_t end = clock_ms();

		lease->next_step = end + CLIENTS_SHARE * max_u64(end - now, 1);
	}
	return more && now - lease->last_request >= LULL_MS;
}

bool lease_after_round(struct lease *lease, bool served)
{
	const uint64_t now = clock_ms();

	if (served)
		lease->last_request = now;
	if (lease->has_lock)
		lend_if_awaited(lease, now);
	else if (!served && now - lease->lent_at >= LEND_MS)
		lease_before_round(lease);
	return lease->has_lock && now >= lease->retry_at && tend(lease, now);
}
