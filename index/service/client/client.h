/*
 * An index behind fhfecd, or many behind a proxy. Each digest is a request of its own, and replies
 * come in the order of the requests, so a batch behaves as if its digests were taken in turn.
 *
 * Only a reply of exactly the expected form is an answer. An error reply costs its digest the
 * answer; anything else ends the connection's use, since later replies may be out of step.
 */
#ifndef CLIENT_CLIENT_H
#define CLIENT_CLIENT_H

#include "diskfmt/superblock.h"
#include "index/fhfec.h"
#include "index/service/client/link.h"
#include "index/service/shared/counters.h"
#include "index/service/shared/password.h"

struct client {
	struct link *link;
	struct fault fault; /* why the last call failed */

	/* What the index stores. The caller may fill in what client_greet() could not learn. */
	char hash[HASH_NAME_BYTES];
	size_t digest_bytes; /* 0: unknown */
	size_t value_bytes;
	bool has_names;	      /* for values */
	struct fault refusal; /* if unknown: the service's error; empty if it takes any key */
};

enum client_verb { CLIENT_GET, CLIENT_PUT, CLIENT_REPLACE, CLIENT_TAKE };

/* The arrays are those of fhfec_get(), fhfec_put() and fhfec_take(). */
struct client_batch {
	enum client_verb verb;
	size_t count;
	const uint8_t *digests;
	const uint8_t *values;	/* NULL: zeros */
	const uint8_t *actions; /* may be NULL; CLIENT_REPLACE spares those with FHFEC_ADD */
	uint8_t *known;
	uint8_t *before; /* may be NULL, but not for CLIENT_REPLACE */

	/* Digest `i` got an error reply, and is FHFEC_DAMAGED. Its change may have been made. */
	void (*refused)(void *context, size_t i, const char *cause);
	void *context;

	size_t sent; /* set by the call: so many digests may have reached the service */
};

/* Only connects. The client must not move afterwards. client_close() follows either way. */
int client_open(struct client *client, const char *target, const struct link_patience *patience);
void client_close(struct client *client);

/*
 * Asks what the index stores, and gives the password only if the service demands one. -ENOKEY if it
 * does and there is none.
 */
int client_greet(struct client *client, const struct password *password);

/* After a failure, the digests from some point on are FHFEC_UNANSWERED. */
int client_ask(struct client *client, struct client_batch *batch);

/* `counters` may be NULL. -ECONNRESET is what a proxy does. After -EHOSTDOWN the index gives no
 * answers, and the figures are its last. */
int client_stats(struct client *client, struct fhfec_stats *stats, struct counters *counters);

#endif
