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

#define LONG_WAIT_MS 1000U

/* After a stop or a suspension the next probe mends a lapse, so requests wait for that at first. */
#define LAPSE_PATIENCE_MS 1500U

static void note_trouble(struct lease *lease)
{
	notice(&lease->service->notices, TOPIC_UPKEEP, "%s", fhfec_error(lease->service->index));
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
	else if (lease->is_shut_out)
		fault_set(&lease->obstacle, "%s", fhfec_error(lease->service->index));
	else
		note_trouble(lease);
}

static void begin_outage(struct lease *lease)
{
	serving_distrust(lease->service->index);
	lease->service->counters.outages++;
	lease->lapsed_at = clock_ms();
}

/* The probe cannot tell a copy that lacks only the latest commits from the index itself. */
static void notice_overwriting(struct lease *lease)
{
	struct verdict *verdict = &lease->service->verdict;

	if (!verdict->vouches || !serving_is_overwritten(lease->service->index, &lease->stamp))
		return;
	*verdict = (struct verdict){
		.lapses = verdict->lapses,
		.is_final = true,
		.why = { "was overwritten with another index, or an older copy" }
	};
}

/* Returns whether the index may be used. */
static bool heed_watch(struct lease *lease)
{
	struct service *service = lease->service;
	struct verdict *verdict = &service->verdict;
	const bool vouched = verdict->vouches;
	const bool was_cut_off = service->is_cut_off;
	const uint64_t lapses = verdict->lapses;

	if (!verdict->is_final)
		watch_judge(service->watch, verdict);
	if (verdict->lapses == lapses)
		notice_overwriting(lease);
	service->counters.probe_age_ms = verdict->age_ms;
	if (vouched && (!verdict->vouches || verdict->lapses != lapses))
		begin_outage(lease);
	service->is_cut_off =
		!verdict->vouches &&
		(verdict->is_final || clock_ms() - lease->lapsed_at >= LAPSE_PATIENCE_MS);
	if (!verdict->vouches)
		lease->obstacle = verdict->why;
	if (verdict->is_final)
		lease->failure = verdict->why;
	else if (service->is_cut_off != was_cut_off)
		notice(&service->notices, TOPIC_DEVICE, "%s",
		       was_cut_off ? "the device answers again" : verdict->why.text);
	return verdict->vouches;
}

static void take_lock_if_due(struct lease *lease)
{
	if (lease->is_shut_out ?
		    lease->service->change_waits || clock_ms() - lease->tried_at >= TRY_EVERY_MS :
		    !lease->has_lock)
		take_lock(lease);
	lease->service->change_waits = false;
}

/* Where the lock cannot be had for another reason, each request gets that reason as its error. */
void lease_before_round(struct lease *lease)
{
	struct service *service = lease->service;
	int err = 0;

	if (!heed_watch(lease)) {
		service->may_look = service->is_cut_off;
		service->may_change = service->is_cut_off;
		if (!service->is_cut_off)
			usleep(1000 * LEASE_WAIT_MS);
		return;
	}
	take_lock_if_due(lease);
	if (lease->is_shut_out)
		err = serving_lock_shared(service->index);
	lease->has_shared_lock = lease->is_shut_out && !err;
	service->may_look = err != -ETIMEDOUT;
	service->may_change = !lease->is_shut_out;
}

static void note_waiting(struct lease *lease, uint64_t now)
{
	struct service *service = lease->service;
	const uint64_t waited = lease->waiting_since ? now - lease->waiting_since : 0;
	const bool is_long = service->counters.clients_waiting && waited >= LONG_WAIT_MS;

	if (is_long && !lease->has_told_of_wait)
		notice(&service->notices, TOPIC_LOCK, "%s; requests are waiting",
		       lease->obstacle.text);
	if (!is_long && lease->has_told_of_wait)
		notice(&service->notices, TOPIC_LOCK,
		       "no request is waiting any more, after %.1f s", (double)waited / 1000);
	lease->has_told_of_wait = is_long;
	lease->waiting_since = service->counters.clients_waiting ? now - waited : 0;
	service->counters.waiting_ms = lease->waiting_since ? waited : 0;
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
	struct fhfec *index = lease->service->index;
	const uint64_t now = clock_ms();
	const bool is_vouched_for = heed_watch(lease);
	bool has_more;

	if (lease->has_shared_lock)
		fhfec_unlock(index);
	lease->has_shared_lock = false;
	if (served)
		lease->last_request = now;
	note_waiting(lease, now);
	if (serving_must_reopen(index) && !*lease->failure.text)
		fault_set(&lease->failure,
			  "a flush has failed, so no further change can be trusted to last");
	if (*lease->failure.text)
		return false;
	if (lease->has_lock)
		lend_if_awaited(lease, now);
	else if (is_vouched_for && !served && now - lease->lent_at >= LEND_MS &&
		 now >= lease->retry_at)
		take_lock_if_due(lease);
	has_more = is_vouched_for && lease->has_lock && now >= lease->retry_at && tend(lease, now);
	heed_watch(lease); /* so that its own writes do not hide another's before the next round */
	return has_more;
}
