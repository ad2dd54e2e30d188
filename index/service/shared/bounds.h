/* What a client may ask of the service. docs/service.md states the same figures. */
#ifndef SHARED_BOUNDS_H
#define SHARED_BOUNDS_H

#include "diskfmt/base/bytes.h"

#define REQUEST_BYTES_MAX ((size_t)(4 * MIB))
#define REQUEST_WORDS_MAX ((size_t)65537) /* the command and its arguments */
#define INLINE_BYTES_MAX ((size_t)(64 * KIB))
#define NSRL_LINE_BYTES_MAX ((size_t)(256 * KIB))
#define TRANSACTION_BYTES_MAX ((size_t)(16 * MIB))
#define CLIENT_NAME_BYTES_MAX ((size_t)127)

/* Before the password has been given. */
#define STRANGER_BYTES_MAX ((size_t)(4 * KIB))
#define STRANGER_SECONDS 30

/* With this much unread, a client is not listened to; if it reads none of it, it is refused. */
#define REPLY_BYTES_MAX ((size_t)(8 * MIB))
#define UNREAD_SECONDS 5

/* All clients' buffers together get an eighth of the memory budget, and at least this. */
#define BUFFERS_BYTES_MIN ((size_t)(24 * MIB))

#define CLIENTS_DEFAULT 1000U

#endif
