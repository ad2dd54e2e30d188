/*
 * Picks the members that it is asked for out of one JSON object after another. It builds no tree,
 * and so is much faster than jansson. yajl is loaded on first use.
 */
#ifndef COMMON_OBJECT_H
#define COMMON_OBJECT_H

#include "diskfmt/base/bytes.h"
#include "diskfmt/base/fault.h"

enum member_type { MEMBER_ABSENT, MEMBER_TEXT, MEMBER_INTEGER, MEMBER_TRUE, MEMBER_OTHER };

struct member {
	enum member_type type;
	char *text; /* ends in NUL, and lasts until the next parse; NULL for another type */
	size_t length;
	int64_t integer;
};

struct object;

/* `keys` must outlast the object. */
int object_open(const char *const *keys, size_t count, struct object **object, struct fault *fault);
void object_close(struct object *object);

/* Fills a member for each key. False unless the text is one whole object that repeats none. */
bool object_parse(struct object *object, const char *text, size_t length, struct member *members);

#endif
