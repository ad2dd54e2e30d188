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

static void note_trouble(struct keeper *keeper)
{
	fault_set(&keeper->trouble, "%s", fhfec_error(keeper->service->index));
	keeper->retry_at = clock_ms() + RETRY_MS;
}

/* It is then kept for as long as it was away, so that the clients get half of the time. */
static void take_lock(struct keeper *keeper)
{
	const int err = fhfec_lock(keeper->service->index);
	const uint64_t now = clock_ms();

	keeper->has_lock = !err;
	keeper->is_shut_out = err == -ETIMEDOUT;
	keeper->tried_at = now;
	if (!err)
		keeper->keep_until = max_u64(keeper->keep_until,
					     now + min_u64(now - keeper->lent_at, KEEP_MS_MAX));
	else if (!keeper->is_shut_out)
		note_trouble(keeper);
}

/* Where the lock cannot be had for another reason, each change gets that reason as its error. */
void keeper_before_round(struct keeper *keeper)
{
	struct service *service = keeper->service;

	if (keeper->is_shut_out ?
		    service->change_waits || clock_ms() - keeper->tried_at >= TRY_EVERY_MS :
		    !keeper->has_lock && clock_ms() >= keeper->retry_at)
		take_lock(keeper);
	service->may_change = !keeper->is_shut_out;
	service->change_waits = false;
}

static void lend_if_awaited(struct keeper *keeper, uint64_t now)
{
	struct fhfec *index = keeper->service->index;

	if (now < keeper->keep_until)
		return;
	keeper->keep_until = now + KEEPER_TICK_MS / 2;
	if (!fhfec_is_awaited(index))
		return;
	fhfec_unlock(index);
	keeper->has_lock = false;
	keeper->lent_at = clock_ms();
	keeper->service->counters.lock_yields++;
	while (fhfec_is_awaited(index) && clock_ms() - keeper->lent_at < HANDOVER_MS)
		usleep(200);
	if (fhfec_is_awaited(index))
		keeper->keep_until = now + HANDOVER_AGAIN_MS;
}

static enum fhfec_effort effort_at(const struct keeper *keeper, uint64_t now)
{
	const uint64_t quiet = now - keeper->last_request;

	if (quiet >= IDLE_MS)
		return FHFEC_TEND_IDLE;
	return quiet >= LULL_MS || now >= keeper->next_step ? FHFEC_TEND_STEP : FHFEC_TEND_NEEDED;
}

static bool tend(struct keeper *keeper, uint64_t now)
{
	struct service *service = keeper->service;
	const enum fhfec_effort effort = effort_at(keeper, now);
	int more;

	if (fhfec_tend(service->index, effort, &more))
		note_trouble(keeper);
	service->is_tending = more;
	if (more && effort != FHFEC_TEND_NEEDED) {
		const uint64_t end = clock_ms();

		keeper->next_step = end + CLIENTS_SHARE * max_u64(end - now, 1);
	}
	return more && now - keeper->last_request >= LULL_MS;
}

bool keeper_after_round(struct keeper *keeper, bool served)
{
	const uint64_t now = clock_ms();

	if (served)
		keeper->last_request = now;
	if (keeper->has_lock)
		lend_if_awaited(keeper, now);
	else if (!served && now - keeper->lent_at >= LEND_MS)
		keeper_before_round(keeper);
	return keeper->has_lock && now >= keeper->retry_at && tend(keeper, now);
}
