/* --unanswered: a file with a line for each digest that was read and got no answer. */
#ifndef CLI_UNANSWERED_H
#define CLI_UNANSWERED_H

#include "shell/cli/call.h"
#include "shell/cli/lines.h"

struct unanswered {
	const char *path; /* NULL without the option; the functions then do nothing */
	int fd;
	size_t digest_bytes; /* set by the caller */
	struct buffer buffer;
	size_t used;
	bool is_incomplete; /* Some digests could not be named. */
	int err;	    /* errno of the first failure */
};

/* Empties the file, unless the command needs it. unanswered_close() follows only success. */
int unanswered_open(struct unanswered *list, const struct call *call);

void unanswered_put(struct unanswered *list, const struct line *line, const char *cause);

/* Trouble if any line could not be written. Only the second says so. */
int unanswered_flush(struct unanswered *list);
int unanswered_close(struct unanswered *list);

#endif
