/*
 * Splits bytes into lines. UTF-16 becomes UTF-8, and all else is passed on as it is: digests are
 * ASCII in every code page. The encoding is judged at the start of each line, because people join
 * lists with cat and append to them with PowerShell.
 *
 * A line ends at LF, CRLF, CR or a byte-order mark; in the output of `sha256sum -z`, at NUL alone.
 */
#ifndef INGEST_TEXTLINE_H
#define INGEST_TEXTLINE_H

#include "diskfmt/buffer.h"
#include "index/ingest/source.h"
#include "index/ingest/span.h"

#define TEXTLINE_MAX ((size_t)MIB)

enum encoding { ENCODING_BYTES, ENCODING_UTF16LE, ENCODING_UTF16BE };

struct textlines {
	struct source source;
	char *data;
	size_t start;
	size_t end;
	size_t scanned; /* bytes after `start` that hold no end of line */
	bool ended;

	enum encoding encoding;
	bool decided; /* how lines end */
	bool nul_ended;
	bool after_cr;
	struct buffer decoded;

	uint64_t number; /* of the last line */
	bool has_nul;	 /* the last line, though lines do not end in it */
};

int textlines_init(struct textlines *lines, int fd, struct fault *fault);
void textlines_free(struct textlines *lines);

/*
 * 1 with a line, which the caller may change; 0 at the end; -EAGAIN if the source must be fed;
 * -EMEDIUMTYPE for an SQLite file; or another error.
 */
int textlines_next(struct textlines *lines, struct span *line);

/* Writes the character that begins with `unit`, and returns how many units it took. */
size_t utf16_to_utf8(uint32_t unit, uint32_t next, char **to);

#endif
