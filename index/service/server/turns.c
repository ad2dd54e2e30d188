#include "index/service/server/turns.h"

#include <linux/sockios.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/ioctl.h>

#include "diskfmt/base/clock.h"

/* A round, and one connection's part of it, end once they have passed these. */
#define ROUND_OPERATIONS 16384U
#define ROUND_REPLY_BYTES ((size_t)(2 * MIB))
#define SHARE_REPLY_BYTES ((size_t)(256 * KIB))

#define FRESH_MS 10U

/* Closing resets a client that is still sending, and it may then drop the replies that it has. */
#define QUIET_MS 1000U

/* Returns the bytes that were used up. */
static size_t take_requests(struct connection *connection, const char *data, size_t length)
{
	struct service *service = connection->all->service;
	const size_t promised = service->round.promised + SHARE_REPLY_BYTES;
	size_t at = 0;

	connection->is_waiting = false;
	while (at < length && !connection->talk.has_ended && service->round.promised <= promised) {
		const size_t bytes = connection->protocol->take(service, &connection->talk,
								data + at, length - at);

		connection->is_waiting = bytes == TAKE_LATER;
		if (!bytes || bytes == TAKE_LATER)
			break;
		at += bytes;
	}
	connection->has_requests =
		connection->is_waiting || (at < length && service->round.promised > promised);
	service->counters.clients_waiting += connection->is_waiting;
	if (at && connection->buffer_bytes)
		connection->moved_ms = clock_ms();
	return at;
}

/*
 * A client that has timed out will not learn that its digest was new, and its retry would be told
 * "known". One that has only stopped sending may still be listening, and so gets its replies.
 */
static void notice_departure(struct connection *connection)
{
	struct service *service = connection->all->service;
	struct pollfd state = { connection->fd, POLLRDHUP };

	if (poll(&state, 1, 0) <= 0)
		return;
	if (!connection->talk.is_abandoned) {
		service->counters.abandoned++;
		notice(&service->notices, TOPIC_ABANDONED,
		       "%s has hung up or stopped sending, so its changes that have waited are not made",
		       connection->talk.peer);
	}
	connection->talk.is_abandoned = true;
	if (state.revents & (POLLHUP | POLLERR))
		connection_hang_up(connection);
}

static void gather(struct connection *connection)
{
	const char *shared = connection->all->input;
	struct strbuf *input = &connection->input;
	const size_t got = connection->has_requests ? 0 : connection_receive(connection);

	if (input->length) {
		strbuf_add(input, shared, got);
		if (!input->failed)
			strbuf_drop_front(input,
					  take_requests(connection, input->data, input->length));
	} else if (got) {
		const size_t used = take_requests(connection, shared, got);

		if (used < got)
			strbuf_add(input, shared + used, got - used);
	}
	connection_account(connection);
	if (input->failed)
		connection_hang_up(connection);
}

static uint64_t burden_of(const struct connection *connection, uint64_t now)
{
	return connection->buffer_bytes * (now - connection->moved_ms + FRESH_MS);
}

/* Whoever has held the most for the longest goes first, so that those who get on do not pay. */
static void keep_within_budget(struct connections *all)
{
	struct counters *counters = &all->service->counters;

	while (counters->buffer_bytes > all->buffer_bytes_max) {
		struct connection *heaviest = TAILQ_FIRST(&all->open);
		const uint64_t now = clock_ms();

		for (struct connection *other = heaviest; other; other = TAILQ_NEXT(other, link))
			heaviest =
				burden_of(other, now) > burden_of(heaviest, now) ? other : heaviest;
		if (!heaviest)
			return;
		/* In any other case the words would stand in the place of a reply. */
		if (!heaviest->unsent.length && heaviest->queue != &all->gathered)
			connection_tell_why(
				heaviest->fd, heaviest->protocol,
				"the clients' buffers are full, and this one has held too much for too long");
		counters->clients_dropped++;
		notice(&all->service->notices, TOPIC_CONNECTIONS,
		       "dropped %s: the clients' buffers are full", heaviest->talk.peer);
		connection_hang_up(heaviest);
	}
}

void turns_gather(struct connections *all)
{
	const struct round *round = &all->service->round;
	struct connection *connection;

	all->service->counters.clients_waiting = 0;
	while (round->operations < ROUND_OPERATIONS && round->promised < ROUND_REPLY_BYTES &&
	       (connection = TAILQ_FIRST(&all->ready)) != NULL) {
		const size_t slips = round->slips.length;

		connection_move_to(connection, &all->gathered);
		if (clock_ms() - connection->talk.asked_ms > ABANDONED_MS)
			notice_departure(connection);
		if (connection->fd >= 0)
			gather(connection);
		if (connection->fd >= 0 && round->slips.length == slips && !round->slips.failed &&
		    !connection->has_requests) {
			connection_move_to(connection, NULL);
			connection_review(connection);
		}
		keep_within_budget(all);
	}
}

static void send_replies(struct connections *all)
{
	const struct strbuf *slips = &all->service->round.slips;
	const struct slip *slip = (const struct slip *)slips->data;

	for (size_t left = slips->length / sizeof(*slip), count = 1; left;
	     left--, slip++, count++) {
		struct connection *connection = (struct connection *)slip->talk;

		service_reply(all->service, slip, &all->replies);
		if (left > 1 && slip[1].talk == slip->talk &&
		    all->replies.length < SHARE_REPLY_BYTES)
			continue;
		counters_note_latency(&all->service->counters,
				      (clock_ns() - connection->ready_ns) / 1000, count);
		count = 0;
		connection_transmit(connection, &all->replies);
		strbuf_clear(&all->replies, 2 * SHARE_REPLY_BYTES);
		keep_within_budget(all);
	}
}

static void free_closed(struct connections *all)
{
	struct connection *next = TAILQ_FIRST(&all->closed);

	TAILQ_INIT(&all->closed);
	while (next) {
		struct connection *connection = next;

		next = TAILQ_NEXT(connection, link);
		free(connection);
	}
}

void turns_deliver(struct connections *all, bool answered)
{
	struct connection *connection;

	if (answered)
		send_replies(all);
	while ((connection = TAILQ_FIRST(&all->gathered)) != NULL) {
		connection_move_to(connection, NULL);
		if (!connection->is_waiting) {
			connection->talk.asked_ms = clock_ms();
			connection->talk.asked = 0;
		}
		if (!answered)
			connection_hang_up(connection);
		connection_review(connection);
	}
	round_clear(&all->service->round);
	free_closed(all);
}

/* The kernel's queue counts: it is empty once the other side has the bytes. */
static bool owes_replies(const struct connection *connection)
{
	int queued = 0;

	return connection->unsent.length || (!ioctl(connection->fd, SIOCOUTQ, &queued) && queued);
}

uint64_t turns_wind_up(struct connections *all)
{
	const uint64_t now = clock_ms();

	for (struct connection *next, *connection = TAILQ_FIRST(&all->open); connection;
	     connection = next) {
		next = TAILQ_NEXT(connection, link);
		connection->talk.has_ended = true;
		connection_review(connection);
		if (connection->fd < 0)
			continue;
		event_del(connection->timer); /* The caller has the deadline. */
		if (now - connection->talk.asked_ms >= QUIET_MS && !owes_replies(connection))
			connection_hang_up(connection);
	}
	free_closed(all);
	return all->service->counters.clients;
}

uint64_t turns_end(struct connections *all)
{
	struct connection *connection;
	uint64_t owed = 0;

	while ((connection = TAILQ_FIRST(&all->open)) != NULL) {
		owed += owes_replies(connection);
		connection_hang_up(connection);
	}
	free_closed(all);
	strbuf_free(&all->replies);
	return owed;
}
