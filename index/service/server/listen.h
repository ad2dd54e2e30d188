/* Listening sockets. They do not block. */
#ifndef SERVER_LISTEN_H
#define SERVER_LISTEN_H

#include <sys/stat.h>

#include "index/service/shared/address.h"

/* A name may stand for several addresses, as localhost does. */
#define LISTEN_SOCKETS_MAX 8U

struct listening {
	int fds[LISTEN_SOCKETS_MAX];
	size_t count;
	struct fault name; /* as a client would write it: unix:PATH or tcp:HOST:PORT */
	const char *path;  /* of a Unix socket, */
	struct stat file;  /* which is removed only if it is still this one */
};

/* Replaces a socket that a dead server has left, and nothing else. */
int listen_unix(const char *path, mode_t mode, struct listening *listening, struct fault *fault);

/* -EPERM if it must be on loopback and is not. */
int listen_tcp(const char *text, bool loopback_only, struct listening *listening,
	       struct fault *fault);

void listen_end(struct listening *listening);

#endif
