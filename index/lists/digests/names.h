/* Finds a file's name in the text around a digest. In doubt, there is none. */
#ifndef DIGESTS_NAMES_H
#define DIGESTS_NAMES_H

#include "index/lists/bytes/span.h"

/* It has a slash or an extension. */
bool looks_like_path(struct span text);

/* It ends in a dot and a few letters or digits. */
bool has_extension(struct span text);

/* A size, a count, a time or a checksum. */
bool is_metadata(struct span text);

/* Whether a word of `text` is joined to more: it is then a part of a path, a URL or some id. */
bool is_part_of_name(struct span text, struct span word);

/* The name in what follows a digest, where a checksum program has set it off by its two marks. */
struct span name_as_printed(struct span rest);

/* The same on any other line, which may have sizes, times and remarks as well. */
struct span name_after_digest(struct span rest);
struct span name_before_digest(struct span lead);

/* Undoes the escapes of coreutils and of our own output, in place. */
struct span name_unescape(struct span text);

#endif
