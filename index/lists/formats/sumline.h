/*
 * Lines whose form is certain from how they begin: a digest and then its name, as sha256sum, BagIt,
 * md5deep, ClamAV and fhfec itself print them, or BSD's "TAG (NAME) = DIGEST". The name stays a
 * name, whatever it looks like.
 */
#ifndef FORMATS_SUMLINE_H
#define FORMATS_SUMLINE_H

#include "index/common/hex.h"
#include "index/lists/digests/section.h"

/* A name that begins or ends like a time stamp, or begins like a digest, needs a closer look. */
static inline bool sumline_name_is_plain(struct span name)
{
	if (is_one_of(*name.at, " \t,;|"))
		return false;
	if (name.length < 16)
		return true;
	if (span_end(name)[-3] == ':' || span_last(name) == 'Z')
		return false;
	return !hex_is_digit(name.at[0]) || !hex_is_digit(name.at[3]) ||
	       (!is_one_of(name.at[4], ":-/") &&
		!(hex_is_digit(name.at[15]) && span_find(name, ' ')));
}

/* The quick test for a bare digest or a line of sha256sum. It fills `digest` and `name`. */
static inline bool sumline_is_common(struct span line, size_t bytes, uint8_t *digest,
				     struct span *name)
{
	const struct span rest = span_after(line, 2 * bytes);

	*name = span_after(rest, 2);
	if (line.length < 2 * bytes ||
	    (rest.length && (rest.length < 3 || rest.at[0] != ' ' || !is_one_of(rest.at[1], " *") ||
			     !sumline_name_is_plain(*name))))
		return false;
	return hex_decode(line.at, bytes, digest);
}

/* As sha256sum prints it, for any usual algorithm. */
bool sumline_has_marks(struct span line);

/* Each returns 1 if the line had that form and has been read, 0 if not, or an error. */
int sumline_read(struct ledger *ledger, struct section *section, struct span line);

/* The whole line is one digest: prefixed, quoted, in base64, or with spaces between its bytes. */
int sumline_read_bare(struct ledger *ledger, struct section *section, struct span line);

#endif
