#include "index/service/server/connection.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "diskfmt/base/clock.h"

/* A round, and one connection's part of it, end once they have passed these. */
#define ROUND_OPERATIONS 16384U
#define ROUND_REPLY_BYTES ((size_t)(2 * MIB))
#define SHARE_REPLY_BYTES ((size_t)(256 * KIB))

/* How long a connection that has ended may go without reading. */
#define LINGER_SECONDS 10

#define FRESH_MS 10U

struct connection {
	struct talk talk; /* first, so that a slip leads here */
	struct connections *all;
	const struct protocol *protocol;
	int fd; /* -1 once closed */
	struct event *readable;
	struct event *writable;
	struct event *timer;

	struct strbuf input;
	bool has_requests; /* whole ones may be left in `input` */
	bool at_end_of_input;
	struct strbuf unsent;
	size_t sent; /* of that */
	size_t buffer_bytes;
	uint64_t moved_ms; /* when it last finished a request, read a reply or had no buffers */
	bool is_paused;
	bool is_ending;

	TAILQ_ENTRY(connection) link;
	TAILQ_ENTRY(connection) queue_link;
	struct connection_list *queue; /* `ready`, `gathered` or NULL */
};

static void move_to(struct connection *connection, struct connection_list *queue)
{
	if (connection->queue)
		TAILQ_REMOVE(connection->queue, connection, queue_link);
	connection->queue = queue;
	if (queue)
		TAILQ_INSERT_TAIL(queue, connection, queue_link);
}

static void account(struct connection *connection)
{
	uint64_t *total = &connection->all->service->counters.buffer_bytes;
	const size_t bytes = connection->input.space + connection->unsent.space +
			     connection->talk.transaction.requests.space;

	if (bytes && !connection->buffer_bytes)
		connection->moved_ms = clock_ms();
	*total = *total - connection->buffer_bytes + bytes;
	connection->buffer_bytes = bytes;
}

static void forget_input(struct connection *connection)
{
	strbuf_free(&connection->input);
	strbuf_free(&connection->talk.transaction.requests);
	connection->has_requests = false;
	account(connection);
}

static void free_event(struct event *event)
{
	if (event)
		event_free(event);
}

static void hang_up(struct connection *connection)
{
	struct connections *all = connection->all;

	if (connection->fd < 0)
		return;
	free_event(connection->readable);
	free_event(connection->writable);
	free_event(connection->timer);
	close(connection->fd);
	connection->fd = -1;
	strbuf_free(&connection->unsent);
	forget_input(connection);
	move_to(connection, NULL);
	TAILQ_REMOVE(&all->open, connection, link);
	TAILQ_INSERT_TAIL(&all->closed, connection, link);
	all->service->counters.clients--;
	all->passwordless -= !connection->protocol->has_password;
}

static void set_timer(const struct connection *connection, time_t seconds)
{
	event_add(connection->timer, &(struct timeval){ .tv_sec = seconds });
}

/* Bytes that the socket took, or -1 if it never will. */
static ssize_t send_some(int fd, const char *data, size_t length)
{
	const ssize_t sent = send(fd, data, length, MSG_NOSIGNAL);

	return sent < 0 && (errno == EAGAIN || errno == EINTR) ? 0 : sent;
}

static void transmit(struct connection *connection, const struct strbuf *replies)
{
	ssize_t sent = 0;

	if (connection->fd < 0 || !(replies->length || replies->failed))
		return;
	if (!connection->unsent.length && !replies->failed)
		sent = send_some(connection->fd, replies->data, replies->length);
	if (sent >= 0 && (size_t)sent < replies->length) {
		strbuf_add(&connection->unsent, replies->data + sent,
			   replies->length - (size_t)sent);
		event_add(connection->writable, NULL);
		account(connection);
	}
	if (sent < 0 || replies->failed || connection->unsent.failed)
		hang_up(connection);
}

static void tell_why(int fd, const struct protocol *protocol, const char *why)
{
	struct strbuf reply = { 0 };

	protocol->refuse(&reply, why);
	send_some(fd, reply.data, reply.length);
	strbuf_free(&reply);
}

static void go_on_ending(struct connection *connection)
{
	if (!connection->is_ending) {
		connection->is_ending = true;
		forget_input(connection);
		set_timer(connection, LINGER_SECONDS);
		event_add(connection->readable, NULL);
	}
	if (connection->at_end_of_input)
		event_del(connection->readable);
	if (!connection->unsent.length && connection->at_end_of_input)
		hang_up(connection);
	else if (!connection->unsent.length)
		shutdown(connection->fd, SHUT_WR);
}

static void set_paused(struct connection *connection, bool paused)
{
	if (paused == connection->is_paused)
		return;
	connection->is_paused = paused;
	if (paused) {
		event_del(connection->readable);
		set_timer(connection, UNREAD_SECONDS);
	} else {
		event_add(connection->readable, NULL);
	}
}

/* Decides what a connection waits for next. One that has replies due decides after those. */
static void review(struct connection *connection)
{
	struct connections *all = connection->all;

	if (connection->fd < 0 || connection->queue == &all->gathered)
		return;
	if (connection->talk.has_ended) {
		move_to(connection, NULL);
		go_on_ending(connection);
		return;
	}
	set_paused(connection, connection->unsent.length - connection->sent >= REPLY_BYTES_MAX);
	if (connection->is_paused)
		move_to(connection, NULL);
	else if (connection->has_requests && !connection->queue)
		move_to(connection, &all->ready);
}

/* Reads into the shared buffer, and returns how much. It may close the connection. */
static size_t receive(struct connection *connection)
{
	const ssize_t got = recv(connection->fd, connection->all->input, READ_BYTES, 0);

	if (!got) {
		connection->at_end_of_input = true;
		connection->talk.has_ended = true;
	} else if (got < 0 && errno != EAGAIN && errno != EINTR) {
		hang_up(connection);
	}
	return got > 0 ? (size_t)got : 0;
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
	struct connection *connection = context;

	(void)fd;
	(void)what;
	if (connection->is_ending) {
		receive(connection);
		review(connection);
	} else if (!connection->queue) {
		move_to(connection, &connection->all->ready);
	}
}

static void on_writable(evutil_socket_t fd, short what, void *context)
{
	struct connection *connection = context;
	struct strbuf *unsent = &connection->unsent;
	const ssize_t sent =
		send_some(fd, unsent->data + connection->sent, unsent->length - connection->sent);

	(void)what;
	if (sent < 0) {
		hang_up(connection);
		return;
	}
	connection->sent += (size_t)sent;
	connection->moved_ms = sent ? clock_ms() : connection->moved_ms;
	if (connection->sent >= unsent->length / 4) {
		strbuf_drop_front(unsent, connection->sent);
		connection->sent = 0;
		account(connection);
	}
	if (!unsent->length)
		event_del(connection->writable);
	if (sent && connection->talk.is_trusted && (connection->is_ending || connection->is_paused))
		set_timer(connection, connection->is_ending ? LINGER_SECONDS : UNREAD_SECONDS);
	review(connection);
}

static void refuse(struct connection *connection, const char *why)
{
	struct strbuf reply = { 0 };

	connection->all->service->counters.clients_dropped++;
	connection->talk.has_ended = true;
	connection->protocol->refuse(&reply, why);
	transmit(connection, &reply);
	strbuf_free(&reply);
	review(connection);
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
	struct connection *connection = context;
	struct fault why;

	(void)fd;
	(void)what;
	if (connection->is_ending) {
		hang_up(connection);
	} else if (connection->queue && !round_is_empty(&connection->all->service->round)) {
		/* The round waits for the lock, which is not the client's fault. */
		set_timer(connection, 1);
	} else if (connection->is_paused) {
		fault_set(&why,
			  "%zu bytes of replies were left unread; later requests were not run",
			  REPLY_BYTES_MAX);
		refuse(connection, why.text);
	} else if (!connection->talk.is_trusted) {
		refuse(connection, "no password was given in time");
	}
}

void connections_init(struct connections *all)
{
	TAILQ_INIT(&all->open);
	TAILQ_INIT(&all->ready);
	TAILQ_INIT(&all->gathered);
	TAILQ_INIT(&all->closed);
}

void connections_accept(struct connections *all, int fd, const struct protocol *protocol)
{
	struct service *service = all->service;
	const bool full = service->counters.clients >= service->max_clients ||
			  (!protocol->has_password && all->is_shared &&
			   all->passwordless >= div_up(service->max_clients, 2));
	struct connection *connection = full ? NULL : malloc(sizeof(*connection));

	if (!connection) {
		service->counters.connections_refused++;
		tell_why(fd, protocol, full ? "max number of clients reached" : "out of memory");
		close(fd);
		return;
	}
	*connection = (struct connection){
		.talk.id = ++service->counters.connections,
		.talk.is_trusted = !protocol->has_password || !service->password.length,
		.all = all,
		.protocol = protocol,
		.fd = fd,
		.readable = event_new(all->base, fd, EV_READ | EV_PERSIST, on_readable, connection),
		.writable =
			event_new(all->base, fd, EV_WRITE | EV_PERSIST, on_writable, connection),
		.timer = evtimer_new(all->base, on_timer, connection),
	};
	TAILQ_INSERT_TAIL(&all->open, connection, link);
	service->counters.clients++;
	all->passwordless += !protocol->has_password;
	if (!connection->readable || !connection->writable || !connection->timer ||
	    event_add(connection->readable, NULL))
		hang_up(connection);
	else if (!connection->talk.is_trusted)
		set_timer(connection, STRANGER_SECONDS);
}

/* Returns the bytes that were used up. */
static size_t take_requests(struct connection *connection, const char *data, size_t length)
{
	struct service *service = connection->all->service;
	const size_t promised = service->round.promised + SHARE_REPLY_BYTES;
	size_t at = 0;

	connection->has_requests = false;
	while (at < length && !connection->talk.has_ended) {
		const size_t bytes = service->round.promised > promised ?
					     TAKE_LATER :
					     connection->protocol->take(service, &connection->talk,
									data + at, length - at);

		connection->has_requests = bytes == TAKE_LATER;
		if (!bytes || bytes == TAKE_LATER)
			break;
		at += bytes;
	}
	if (at && connection->buffer_bytes)
		connection->moved_ms = clock_ms();
	return at;
}

static void gather(struct connection *connection)
{
	const char *shared = connection->all->input;
	struct strbuf *input = &connection->input;
	const size_t got = connection->has_requests ? 0 : receive(connection);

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
	account(connection);
	if (input->failed)
		hang_up(connection);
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
			tell_why(
				heaviest->fd, heaviest->protocol,
				"the clients' buffers are full, and this one has held too much for too long");
		counters->clients_dropped++;
		hang_up(heaviest);
	}
}

void connections_gather(struct connections *all)
{
	const struct round *round = &all->service->round;
	struct connection *connection;

	while (round->operations < ROUND_OPERATIONS && round->promised < ROUND_REPLY_BYTES &&
	       (connection = TAILQ_FIRST(&all->ready)) != NULL) {
		const size_t slips = round->slips.length;

		move_to(connection, &all->gathered);
		gather(connection);
		if (connection->fd >= 0 && round->slips.length == slips && !round->slips.failed &&
		    !connection->has_requests) {
			move_to(connection, NULL);
			review(connection);
		}
		keep_within_budget(all);
	}
}

static void send_replies(struct connections *all)
{
	const struct strbuf *slips = &all->service->round.slips;
	const struct slip *slip = (const struct slip *)slips->data;

	for (size_t left = slips->length / sizeof(*slip); left; left--, slip++) {
		service_reply(all->service, slip, &all->replies);
		if (left > 1 && slip[1].talk == slip->talk &&
		    all->replies.length < SHARE_REPLY_BYTES)
			continue;
		transmit((struct connection *)slip->talk, &all->replies);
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

void connections_deliver(struct connections *all, bool answered)
{
	struct connection *connection;

	if (answered)
		send_replies(all);
	while ((connection = TAILQ_FIRST(&all->gathered)) != NULL) {
		move_to(connection, NULL);
		if (!answered)
			hang_up(connection);
		review(connection);
	}
	round_clear(&all->service->round);
	free_closed(all);
}

void connections_free(struct connections *all)
{
	struct connection *connection;

	while ((connection = TAILQ_FIRST(&all->open)) != NULL) {
		const struct strbuf *unsent = &connection->unsent;

		if (unsent->length)
			send_some(connection->fd, unsent->data + connection->sent,
				  unsent->length - connection->sent);
		hang_up(connection);
	}
	free_closed(all);
	strbuf_free(&all->replies);
}
