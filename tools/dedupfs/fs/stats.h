/*
 * The --stats option. The daemon of a mounted store gives the figures on a socket, since only it
 * knows what has not been synced.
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
