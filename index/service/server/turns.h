/* Gives the connections their turns in a round, hands them its replies, and ends them all. */
#ifndef SERVER_TURNS_H
#define SERVER_TURNS_H

#include "index/service/server/connection.h"

/* Fills the empty round from the connections that are ready. */
void turns_gather(struct connections *all);

/* Sends the round's replies, or unless `answered` closes its connections; and empties it. */
void turns_deliver(struct connections *all, bool answered);

/*
 * For a service that is stopping: no further request is taken, and each connection is closed once
 * its replies have reached the client. Returns how many are still open.
 */
uint64_t turns_wind_up(struct connections *all);

/* Closes them all. Returns how many had replies that had not reached the client. */
uint64_t turns_end(struct connections *all);

#endif
