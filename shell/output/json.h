/* Small additions to jansson. */
#ifndef OUTPUT_JSON_H
#define OUTPUT_JSON_H

#include <jansson.h>

#include "diskfmt/base/bytes.h"

/* A string from any bytes; those that are not UTF-8 become U+FFFD. `exact` may be NULL. */
json_t *json_text(const char *text, size_t length, bool *exact);

void json_put_count(json_t *object, const char *key, uint64_t count);
void json_put_real(json_t *object, const char *key, double real);
void json_put_flag(json_t *object, const char *key, bool flag);
void json_put_text(json_t *object, const char *key, const char *text);

/* Prints and frees a document. Returns a status. */
int json_print(json_t *document);

#endif
