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

/* SCAN looks at so many digests a call, whatever its COUNT. */
#define SCAN_KEYS_MIN ((size_t)1000)
#define SCAN_KEYS_MAX ((size_t)16384)

/* A change that has waited longer is not made if its client has stopped sending. */
#define ABANDONED_MS 1000U

/* plaso gives up after 3 seconds, and would take the answer for that of its next query. */
#define NSRL_LATE_MS 2000U

/* RAM is trusted for so long after the start of a probe of the device that succeeds. */
#define TRUST_SECONDS 5U

/* A service that is stopping gives its clients so long to take their replies. */
#define STOP_SECONDS 10U

#define CLIENTS_DEFAULT 1000U

#endif
