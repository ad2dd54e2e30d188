/* What the protocols work with. Nothing here knows of sockets. */
#ifndef SERVER_SERVICE_H
#define SERVER_SERVICE_H

#include "index/service/server/resp.h"
#include "index/service/server/round.h"
#include "index/service/shared/password.h"

struct counters {
	uint64_t clients;
	uint64_t connections;
	uint64_t connections_refused;
	uint64_t clients_dropped; /* for passing a limit on buffers or time */
	uint64_t buffer_bytes;
	uint64_t commands;
	uint64_t nsrl_queries;
	uint64_t protocol_errors;
	uint64_t wrong_passwords;
	uint64_t rounds;
	uint64_t hits;
	uint64_t misses;
	uint64_t unanswered;
	uint64_t added;
	uint64_t removed;
	uint64_t lock_yields;
};

struct service {
	struct fhfec *index;
	struct password password;
	bool read_only;
	uint64_t memory;
	uint64_t max_clients;

	bool may_change;   /* false while another process has the lock: changes then wait */
	bool change_waits; /* one did, in the last round */
	bool is_tending;
	uint64_t started_ms;
	struct counters counters;
	struct round round;
	struct request request;
};

/* Requests that MULTI has queued. */
struct transaction {
	bool is_open;
	bool is_spoilt;
	bool changes;
	size_t count;
	size_t weight; /* bytes, with those that the batch and the replies will take */
	struct strbuf requests;
};

/* One connection, as a protocol sees it. */
struct talk {
	uint64_t id;
	struct framing framing;
	bool is_trusted; /* it has given the password, or needs none */
	bool has_ended;	 /* the replies that are due are the last */
	char name[CLIENT_NAME_BYTES_MAX + 1];
	struct transaction transaction;
};

/* What take() returns for a change that must wait. */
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

/* Runs the round, and counts its outcome. Returns as round_run() does. */
int service_run_round(struct service *service);
void service_reply(struct service *service, const struct slip *slip, struct strbuf *out);

#endif
