/* HOST:PORT, as fhfecd listens on it and as a tcp: target names it. */
#ifndef SHARED_ADDRESS_H
#define SHARED_ADDRESS_H

#include "diskfmt/base/bytes.h"
#include "diskfmt/base/fault.h"

struct address {
	char host[256]; /* without the brackets of [::1] */
	uint16_t port;	/* to a listener, 0 means any that is free */
};

/* -EINVAL if the text has another form. */
int address_parse(const char *text, struct address *address, struct fault *fault);

#endif
