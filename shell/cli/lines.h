/* The lines that answer digests: columns, filters and JSON Lines, written whole. */
#ifndef CLI_LINES_H
#define CLI_LINES_H

#include "diskfmt/base/buffer.h"
#include "shell/cli/options.h"

#define PIPE_BYTES (1 << 20)

/* Where in its file a chunk lies. */
struct extent {
	uint64_t offset;
	uint64_t length;
};

struct line {
	const char *status; /* NULL: no such column */
	bool known;
	const uint8_t *digest;
	const uint8_t *value; /* NULL: none */
	const char *name;
	size_t name_length;
	struct extent extent;
};

struct lines {
	size_t digest_bytes;
	size_t value_bytes;
	bool shown[2]; /* by `known` */
	bool status;
	bool digest;
	bool name;
	bool extents; /* follow the name, unless --print chooses a column */
	bool json;
	char end;
	bool may_be_cut; /* a reader that stops early, as head does, needs no message */

	struct buffer buffer;
	size_t used;
	uint64_t drains; /* times that all lines so far were written */
	bool widened;
	int err; /* errno of the first failure */
};

/* Trouble if the output options are wrong. The caller then sets the two sizes. */
int lines_init(struct lines *lines, const struct arguments *arguments);
void lines_free(struct lines *lines);

void lines_put(struct lines *lines, const struct line *line);

/* Writes the lines so far. A failure is left in `err`. */
void lines_drain(struct lines *lines);

/* The same, but trouble, with a message, if any line could not be written. */
int lines_flush(struct lines *lines);

/* Writes any bytes to standard output. Returns 0 or an errno, which is EINTR once it `must_stop`.
 */
int lines_write(const void *data, size_t bytes, bool (*must_stop)(void));
int lines_write_to(int fd, const void *data, size_t bytes, bool (*must_stop)(void));

#endif
