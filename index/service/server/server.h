/*
 * The event loop of fhfecd. One thread does everything but probe the device: it learns from
 * libevent which sockets are ready, runs their requests as one round, and then lends the lock or
 * takes a step of background work.
 */
#ifndef SERVER_SERVER_H
#define SERVER_SERVER_H

#include "index/service/server/listen.h"
#include "index/service/server/service.h"

struct server;

/* Gets what went wrong without stopping the service. */
typedef void server_log(void *context, const char *text);

/* From now on SIGTERM, SIGINT and SIGHUP ask it to stop. NULL if there is no memory. */
struct server *server_create(server_log *log, void *context);

/* Closes the connections, but neither the index nor the listening sockets. */
void server_destroy(struct server *server);

/* For the caller to set up: the index, its watch, the ring, the password and the limits. */
struct service *server_service(struct server *server);

/* The part of the budget that is left for the index. */
uint64_t server_index_memory(uint64_t memory);

/* Whether a signal has come. Only before server_run(). */
bool server_is_stopping(struct server *server);

int server_listen(struct server *server, const struct listening *listening,
		  const struct protocol *protocol);

/* Serves until a signal comes, or until it cannot go on, and then accepts no more connections. */
int server_run(struct server *server, struct fault *why);

/* Follows that: waits up to STOP_SECONDS for clients to take their replies, or for another signal.
 */
void server_drain(struct server *server);

/* Tells the service manager's watchdog, if that is due, that work is going on. */
void server_show_life(struct server *server);

#endif
