/* The lines that answer digests: columns, filters and JSON Lines, written whole. */
#ifndef CLI_LINES_H
#define CLI_LINES_H

#include "diskfmt/base/buffer.h"
#include "diskfmt/name.h"
#include "shell/cli/options.h"

#define PIPE_BYTES (1 << 20)

/* A byte of a name takes at most so many in a line. */
#define NAME_GROWTH 8U

/* Stands for the part of a kept name that was cut off. */
#define CUT_MARK "..."

#define NO_NAMES "%s: keeps no names; fhfec-mkfs --name-bytes makes an index that does"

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
	size_t value_bytes; /* 0 unless values are printed in hex */
	size_t name_bytes;  /* 0 unless they are printed as names */
	bool chosen[2];	    /* by `known`: those that --only leaves */
	bool shown[2];	    /* the same, or none with -q */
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

/* Trouble if the output options are wrong. The caller then sets the sizes. */
int lines_init(struct lines *lines, const struct arguments *arguments);
void lines_free(struct lines *lines);

void lines_put(struct lines *lines, const struct line *line);

/*
 * For lines of another form. The first gives space for `most` bytes, or NULL after a failure. The
 * second takes the end of what was written there; NULL means that memory ran out.
 */
char *lines_begin(struct lines *lines, size_t most);
void lines_end(struct lines *lines, const char *end);

/* Writes "KEY":"TEXT", and "KEY_hex" too unless the text is UTF-8. Returns the end, or NULL. */
char *lines_json_text(char *to, const char *key, const char *text, size_t length);

/* The same for a kept name: "entry", which is null if there is none, and "entry_cut" if true. */
char *lines_json_entry(char *to, struct kept_name entry);

/* A kept name as a column, escaped or not. */
char *lines_entry(char *to, struct kept_name entry);
char *lines_raw_entry(char *to, struct kept_name entry);

/* Writes the lines so far. A failure is left in `err`. */
void lines_drain(struct lines *lines);

/* The same, but trouble, with a message, if any line could not be written. */
int lines_flush(struct lines *lines);

/* Writes any bytes to standard output. Returns 0 or an errno, which is EINTR once it `must_stop`.
 */
int lines_write(const void *data, size_t bytes, bool (*must_stop)(void));
int lines_write_to(int fd, const void *data, size_t bytes, bool (*must_stop)(void));

#endif
