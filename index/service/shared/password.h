/* The password of the Redis protocol. It is read from a file, so that no process list shows it. */
#ifndef SHARED_PASSWORD_H
#define SHARED_PASSWORD_H

#include "diskfmt/base/bytes.h"
#include "diskfmt/base/fault.h"

#define PASSWORD_BYTES_MAX ((size_t)512)

struct password {
	size_t length;		       /* 0: there is none */
	char text[PASSWORD_BYTES_MAX]; /* padded with zeros */
};

/* The file's first line, without its LF or CRLF. It must not be empty. */
int password_read(const char *path, struct password *password, struct fault *fault);

#endif
