/*
 * A command's use of a service, as session.h is of a device. Each function prints its own errors.
 */
#ifndef CLI_REMOTE_H
#define CLI_REMOTE_H

#include "index/service/client/client.h"
#include "shell/cli/call.h"

#define REMOTE_CAUSES_MAX 8U

struct remote_cause {
	struct fault words;
	uint64_t digests;
};

struct remote {
	const struct call *call;
	struct client client;
	bool told_of_wait;
	/* Of the error replies. The last stands for all that found no room. */
	struct remote_cause causes[REMOTE_CAUSES_MAX];
};

/* Trouble if the path names a service, of which `what` cannot make use. */
int remote_refuse(const char *path, const char *what);

/* Whether anything listens there. */
int remote_reach(const struct call *call);

/* Connects, and learns the kind of digest. remote_close() follows only success. */
int remote_open(struct remote *remote, const struct call *call);

/* Sums up the digests that had no answer. */
void remote_warn_if_nearly_full(struct remote *remote);
void remote_close(struct remote *remote);

/* Counts an error reply, and is true while its digest is still to be named. */
bool remote_count_refusal(struct remote *remote, const char *cause);

/* A service whose index gives no answers is trouble, and may have figures all the same. */
int remote_stats(const struct call *call, struct fhfec_stats *stats, struct counters *counters,
		 bool *has_figures);

#endif
