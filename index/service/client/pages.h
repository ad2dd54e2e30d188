/* Lists a service's digests, a page at a time. One that is there throughout comes at least once. */
#ifndef CLIENT_PAGES_H
#define CLIENT_PAGES_H

#include "diskfmt/base/buffer.h"
#include "index/service/client/client.h"

/* Zero it to start, and free `digests` afterwards. */
struct pages {
	char cursor[24];
	bool is_done;
	struct buffer digests;
	size_t count; /* may be 0 before the end */
};

int pages_next(struct pages *pages, struct client *client);

#endif
