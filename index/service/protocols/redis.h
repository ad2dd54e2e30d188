/* The commands of the Redis protocol. redis.c has their table. */
#ifndef PROTOCOLS_REDIS_H
#define PROTOCOLS_REDIS_H

#include "index/service/server/service.h"

/* One request. A handler adds its reply to `out`, or leaves a slip for it with round_promise(). */
struct order {
	struct service *service;
	struct talk *talk;
	const struct word *words; /* the command is the first */
	size_t count;
	struct strbuf *out;
};

/* For "%.*s": as much of a client's word as an error repeats. */
#define QUOTED(word) (int)min_size((word).length, 128), (word).data

static inline void redis_wrong_count(const struct order *order, const char *command)
{
	resp_error(order->out, "ERR wrong number of arguments for '%s' command", command);
}

/* keys.c: commands on digests */
void redis_exists(const struct order *order);
void redis_get(const struct order *order);
void redis_mget(const struct order *order);
void redis_set(const struct order *order);
void redis_setnx(const struct order *order);
void redis_mset(const struct order *order);
void redis_del(const struct order *order);
void redis_getdel(const struct order *order);
void redis_dbsize(const struct order *order);

/* handshake.c: commands on the connection */
void redis_ping(const struct order *order);
void redis_echo(const struct order *order);
void redis_auth(const struct order *order);
void redis_hello(const struct order *order);
void redis_select(const struct order *order);
void redis_client(const struct order *order);
void redis_quit(const struct order *order);

/* scan.c */
void redis_scan(const struct order *order);

/* info.c */
#define INFO_BYTES ((size_t)4096)
#define REDIS_VERSION "7.0.0" /* whose replies these are */
void redis_info(const struct order *order);
void redis_config(const struct order *order);

#endif
