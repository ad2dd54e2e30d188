/*
 * --stats. A mounted store's daemon gives them on a socket, since only it
 * knows what is unsynced.
 */
#ifndef DEDUPFS_STATS_H
#define DEDUPFS_STATS_H

#include "tools/dedupfs/store/store.h"

struct stats_server {
	struct store *store;
	int fd; /* -1 if there is none */
	pthread_t thread;
};

/* A failure is said, and costs only --stats. */
void stats_serve(struct stats_server *server, struct store *store);
void stats_stop(struct stats_server *server);

/* For a store that has been found, and not opened. */
int stats_print(struct store *store);

#endif
