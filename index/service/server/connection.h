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

struct connection;
TAILQ_HEAD(connection_list, connection);

struct connections {
	struct service *service;
	struct event_base *base;
	size_t buffer_bytes_max;
	bool is_shared; /* with a protocol that has a password; one that has none then gets half */
	uint64_t passwordless;

	struct connection_list open;
	struct connection_list ready; /* have input, in the order in which they get their turns */
	struct connection_list gathered; /* have had their turn in this round */
	struct connection_list closed;	 /* the round's slips may still name them */

	struct strbuf replies;
	char input[READ_BYTES];
};

void connections_init(struct connections *all);

/* Closes them all, after one more try at sending their replies. */
void connections_free(struct connections *all);

/* Takes a new socket over, or refuses and closes it. */
void connections_accept(struct connections *all, int fd, const struct protocol *protocol);

/* Fills the empty round from the connections that are ready. */
void connections_gather(struct connections *all);

/* Sends the round's replies, or unless `answered` closes its connections; and empties it. */
void connections_deliver(struct connections *all, bool answered);

#endif
