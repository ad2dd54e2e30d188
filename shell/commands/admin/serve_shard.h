/* Whether an index may be served as the shard that the options name, or as none. */
#ifndef ADMIN_SERVE_SHARD_H
#define ADMIN_SERVE_SHARD_H

#include "index/service/server/server.h"
#include "shell/cli/options.h"

/* Sets `*ring` if the options name one. Both return 0, or complain and return trouble. */
int shard_read_options(const struct arguments *arguments, struct ring **ring);

/* The index records a ring that is new to it, once it is seen to hold no other shard's digest. */
int shard_admit(const struct arguments *arguments, const char *path, struct server *server);

#endif
