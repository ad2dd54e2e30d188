/*
 * JSON and JSON Lines, through yajl, which holds no more than one token in memory.
 *
 * Lists that people have edited or joined are seldom strict JSON. So on the way to the parser,
 * commas are put right, comments are dropped, and bare words, backslashes and control characters
 * are quoted.
 */
#ifndef FORMATS_JSON_H
#define FORMATS_JSON_H

#include "index/lists/formats/nested.h"

struct json;

/* "[section]", "[[package]]", "{a-guid}" and "{}.txt" are not JSON. */
bool json_may_begin(struct span line);

int json_open(struct nested *nested, struct json **json);
void json_close(struct json *json);

/* Whether a document has begun and not ended. */
bool json_is_open(const struct json *json);

/*
 * Reads a line, or with `continues` a piece of one. Broken JSON is a malformed line. The result is
 * then 1 if no part of this line has been read, and otherwise 0; or it is an error.
 */
int json_read(struct json *json, struct span line, bool continues);

/* At the end of the text. */
void json_end(struct json *json);

#endif
