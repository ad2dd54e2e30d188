/*
 * The clients' sockets. Input is read into one shared buffer and replies are written straight from
 * another, so a connection owns memory only for half a request, or for replies that it has not
 * read.
 *
 * A connection that ends is told why after its last reply. Its input is then thrown away until it
 * closes too: closing on unread input would reset the connection, and could destroy those replies.
 */
#ifndef SERVER_CONNECTION_H
#define SERVER_CONNECTION_H

#include <event2/event.h>
#include <sys/queue.h>

#include "index/service/server/service.h"

#define READ_BYTES ((size_t)(128 * KIB))

TAILQ_HEAD(connection_list, connection);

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
	bool is_waiting;   /* for the lock or the device */
	uint64_t accepted_turn;
	uint64_t ready_ns; /* when its requests were first seen */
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

struct connections {
	struct service *service;
	struct event_base *base;
	size_t buffer_bytes_max;
	bool is_shared; /* with a protocol that has a password; one that has none then gets half */
	uint64_t passwordless;
	uint64_t turns;	    /* of the event loop */
	uint64_t looked_ms; /* What is found on a socket in this turn has come since then. */

	struct connection_list open;
	struct connection_list ready; /* have input, in the order in which they get their turns */
	struct connection_list gathered; /* have had their turn in this round */
	struct connection_list closed;	 /* the round's slips may still name them */

	struct strbuf replies;
	char input[READ_BYTES];
};

void connections_init(struct connections *all);

/* Takes a new socket over, or refuses and closes it. */
void connections_accept(struct connections *all, int fd, const struct protocol *protocol);

/* `queue` is `ready`, `gathered` or NULL. */
void connection_move_to(struct connection *connection, struct connection_list *queue);

/* Follows any change of its buffers. */
void connection_account(struct connection *connection);

/* Reads into the shared buffer, and returns how much. This and the next may close it. */
size_t connection_receive(struct connection *connection);
void connection_transmit(struct connection *connection, const struct strbuf *replies);

/* Decides what a connection waits for next. One that has replies due decides after those. */
void connection_review(struct connection *connection);

/* One try at a last word. */
void connection_tell_why(int fd, const struct protocol *protocol, const char *why);
void connection_hang_up(struct connection *connection);

#endif
