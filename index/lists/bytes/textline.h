/*
 * Splits bytes into lines. UTF-16 becomes UTF-8, and all else is passed on as it is: digests are
 * ASCII in every code page. The encoding is judged at the start of each line, because people join
 * lists with cat and append to them with PowerShell.
 *
 * A line ends at LF, CRLF, CR or a byte-order mark; in the output of `sha256sum -z`, at NUL alone.
 * A line of more than 1 MiB comes in pieces, which are cut between words.
 */
#ifndef BYTES_TEXTLINE_H
#define BYTES_TEXTLINE_H

#include "diskfmt/base/buffer.h"
#include "index/lists/bytes/source.h"
#include "index/lists/bytes/span.h"

#define LINE_BYTES_MAX ((size_t)MIB)

enum encoding { ENCODING_BYTES, ENCODING_UTF16LE, ENCODING_UTF16BE };

struct textlines {
	struct source *source;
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
	bool continues;	 /* it was a piece, and the next is more of the same line */
	bool has_nul;	 /* the last line, though lines do not end in it */
};

int textlines_init(struct textlines *lines);
void textlines_free(struct textlines *lines);

/* Starts on another source. */
void textlines_begin(struct textlines *lines, struct source *source);

/* 1 with a line, which the caller may change; 0 at the end; or an error. */
int textlines_next(struct textlines *lines, struct span *line);

#endif
