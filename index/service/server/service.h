/* What the protocols work with. Nothing here knows of sockets. */
#ifndef SERVER_SERVICE_H
#define SERVER_SERVICE_H

#include "index/service/server/notice.h"
#include "index/service/server/resp.h"
#include "index/service/server/ring.h"
#include "index/service/server/round.h"
#include "index/service/server/watch.h"
#include "index/service/shared/counters.h"
#include "index/service/shared/password.h"

struct service {
	struct fhfec *index;
	struct watch *watch; /* may be NULL */
	struct ring *ring;   /* NULL unless it is a shard */
	struct password password;
	bool read_only;
	uint64_t memory;
	uint64_t max_clients;

	/* Without the lock that it needs, a request waits. Those that need no index never do. */
	bool may_look;
	bool may_change;
	bool change_waits; /* one did, in the last round */

	struct verdict verdict; /* the watch's, as the lease last acted on it */
	bool is_cut_off;	/* from the device, for so long that requests get errors */
	bool is_tending;
	uint64_t started_ms;
	struct counters counters;
	struct notices notices;
	struct round round;
	struct request request;
};

/* Requests that MULTI has queued. */
struct transaction {
	bool is_open;
	bool is_spoilt;
	unsigned int traits; /* of all its commands */
	size_t count;
	size_t weight; /* bytes, with those that the batch and the replies will take */
	struct strbuf requests;
};

#define PEER_BYTES 64

/* One connection, as a protocol sees it. */
struct talk {
	uint64_t id;
	char peer[PEER_BYTES]; /* who it is, for the log */
	struct framing framing;
	uint64_t asked_ms; /* Its requests have come since then, by clock_ms(), */
	size_t asked;	   /* and so many nsrlsvr digests have been taken of them. */
	bool is_abandoned; /* They have waited long, and the client has stopped sending. */
	bool speaks_resp3;
	bool is_trusted; /* it has given the password, or needs none */
	bool has_ended;	 /* the replies that are due are the last */
	char name[CLIENT_NAME_BYTES_MAX + 1];
	struct transaction transaction;
};

/* What take() returns for a request that must wait. */
#define TAKE_LATER SIZE_MAX

struct protocol {
	/* Puts the input's first request in the round. Returns its bytes; 0 if it is not whole. */
	size_t (*take)(struct service *service, struct talk *talk, const char *data, size_t length);
	/* A last reply that says why the connection ends. */
	void (*refuse)(struct strbuf *out, const char *why);
	bool has_password;
};

extern const struct protocol redis_protocol;
extern const struct protocol nsrl_protocol;

/* NULL if the round's latest digest is this shard's. Otherwise, says whose it is. */
const char *service_other_owner(struct service *service, const struct talk *talk);

/* Runs the round, and counts its outcome. Returns as round_run() does. */
int service_run_round(struct service *service);
void service_reply(struct service *service, const struct slip *slip, struct strbuf *out);

#endif
