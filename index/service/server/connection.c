#include "index/service/server/connection.h"

#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "diskfmt/base/clock.h"

/* How long a connection that has ended may go without reading. */
#define LINGER_SECONDS 10

void connection_move_to(struct connection *connection, struct connection_list *queue)
{
	if (connection->queue)
		TAILQ_REMOVE(connection->queue, connection, queue_link);
	connection->queue = queue;
	if (queue)
		TAILQ_INSERT_TAIL(queue, connection, queue_link);
}

void connection_account(struct connection *connection)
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
	connection_account(connection);
}

static void free_event(struct event *event)
{
	if (event)
		event_free(event);
}

void connection_hang_up(struct connection *connection)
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
	connection_move_to(connection, NULL);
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

void connection_transmit(struct connection *connection, const struct strbuf *replies)
{
	ssize_t sent = 0;

	if (connection->fd < 0 || !(replies->length || replies->failed))
		return;
	connection->all->service->counters.bytes_out += replies->length;
	if (!connection->unsent.length && !replies->failed)
		sent = send_some(connection->fd, replies->data, replies->length);
	if (sent >= 0 && (size_t)sent < replies->length) {
		strbuf_add(&connection->unsent, replies->data + sent,
			   replies->length - (size_t)sent);
		event_add(connection->writable, NULL);
		connection_account(connection);
	}
	if (sent < 0 || replies->failed || connection->unsent.failed)
		connection_hang_up(connection);
}

void connection_tell_why(int fd, const struct protocol *protocol, const char *why)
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
		connection_hang_up(connection);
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
		connection->talk.asked_ms = clock_ms();
	}
}

void connection_review(struct connection *connection)
{
	struct connections *all = connection->all;

	if (connection->fd < 0 || connection->queue == &all->gathered)
		return;
	if (connection->talk.has_ended) {
		connection_move_to(connection, NULL);
		go_on_ending(connection);
		return;
	}
	set_paused(connection, connection->unsent.length - connection->sent >= REPLY_BYTES_MAX);
	if (connection->is_paused)
		connection_move_to(connection, NULL);
	else if (connection->has_requests && !connection->queue)
		connection_move_to(connection, &all->ready);
}

size_t connection_receive(struct connection *connection)
{
	const ssize_t got = recv(connection->fd, connection->all->input, READ_BYTES, 0);

	if (!got) {
		connection->at_end_of_input = true;
		connection->talk.has_ended = true;
	} else if (got < 0 && errno != EAGAIN && errno != EINTR) {
		connection_hang_up(connection);
	}
	connection->all->service->counters.bytes_in += got > 0 ? (size_t)got : 0;
	return got > 0 ? (size_t)got : 0;
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
	struct connection *connection = context;

	(void)fd;
	(void)what;
	if (connection->is_ending) {
		connection->talk.asked_ms = clock_ms();
		connection_receive(connection);
		connection_review(connection);
	} else if (!connection->queue) {
		/* A connection is accepted a turn before it is read, and may have waited as long.
		 */
		if (connection->all->turns > connection->accepted_turn + 1)
			connection->talk.asked_ms =
				max_u64(connection->talk.asked_ms, connection->all->looked_ms);
		connection->ready_ns = clock_ns();
		connection_move_to(connection, &connection->all->ready);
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
		connection_hang_up(connection);
		return;
	}
	connection->sent += (size_t)sent;
	connection->moved_ms = sent ? clock_ms() : connection->moved_ms;
	if (connection->sent >= unsent->length / 4) {
		strbuf_drop_front(unsent, connection->sent);
		connection->sent = 0;
		connection_account(connection);
	}
	if (!unsent->length)
		event_del(connection->writable);
	if (sent && connection->talk.is_trusted && (connection->is_ending || connection->is_paused))
		set_timer(connection, connection->is_ending ? LINGER_SECONDS : UNREAD_SECONDS);
	connection_review(connection);
}

static void refuse(struct connection *connection, const char *why)
{
	struct strbuf reply = { 0 };

	connection->all->service->counters.clients_dropped++;
	notice(&connection->all->service->notices, TOPIC_CONNECTIONS, "dropped %s: %s",
	       connection->talk.peer, why);
	connection->talk.has_ended = true;
	connection->protocol->refuse(&reply, why);
	connection_transmit(connection, &reply);
	strbuf_free(&reply);
	connection_review(connection);
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
	struct connection *connection = context;
	struct fault why;

	(void)fd;
	(void)what;
	if (connection->is_ending) {
		connection_hang_up(connection);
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

static void name_peer(int fd, char peer[PEER_BYTES])
{
	struct sockaddr_storage address = { 0 };
	socklen_t length = sizeof(address);
	struct ucred owner;

	if (!getpeername(fd, (struct sockaddr *)&address, &length) &&
	    address.ss_family != AF_UNIX &&
	    !getnameinfo((struct sockaddr *)&address, length, peer, PEER_BYTES, NULL, 0,
			 NI_NUMERICHOST))
		return;
	length = sizeof(owner);
	if (!getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &owner, &length) && owner.pid)
		snprintf(peer, PEER_BYTES, "process %ld", (long)owner.pid);
	else
		snprintf(peer, PEER_BYTES, "a client");
}

static void turn_away(struct service *service, int fd, const struct protocol *protocol,
		      const char *why)
{
	char peer[PEER_BYTES];

	name_peer(fd, peer);
	notice(&service->notices, TOPIC_CONNECTIONS, "refused a connection from %s: %s", peer, why);
	service->counters.connections_refused++;
	connection_tell_why(fd, protocol, why);
	close(fd);
}

void connections_accept(struct connections *all, int fd, const struct protocol *protocol)
{
	struct service *service = all->service;
	const bool full = service->counters.clients >= service->max_clients ||
			  (!protocol->has_password && all->is_shared &&
			   all->passwordless >= div_up(service->max_clients, 2));
	struct connection *connection = full ? NULL : malloc(sizeof(*connection));

	if (!connection) {
		turn_away(service, fd, protocol,
			  full ? "max number of clients reached" : "out of memory");
		return;
	}
	*connection = (struct connection){
		.talk.id = ++service->counters.connections,
		.talk.is_trusted = !protocol->has_password || !service->password.length,
		.talk.asked_ms = all->looked_ms,
		.accepted_turn = all->turns,
		.all = all,
		.protocol = protocol,
		.fd = fd,
		.readable = event_new(all->base, fd, EV_READ | EV_PERSIST, on_readable, connection),
		.writable =
			event_new(all->base, fd, EV_WRITE | EV_PERSIST, on_writable, connection),
		.timer = evtimer_new(all->base, on_timer, connection),
	};
	name_peer(fd, connection->talk.peer);
	TAILQ_INSERT_TAIL(&all->open, connection, link);
	service->counters.clients++;
	all->passwordless += !protocol->has_password;
	if (!connection->readable || !connection->writable || !connection->timer ||
	    event_add(connection->readable, NULL))
		connection_hang_up(connection);
	else if (!connection->talk.is_trusted)
		set_timer(connection, STRANGER_SECONDS);
}
