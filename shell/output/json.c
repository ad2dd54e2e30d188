#include "shell/output/json.h"

#include <math.h>
#include <stdlib.h>

#include "shell/output/console.h"
#include "shell/output/text.h"

#define REPLACEMENT "\xef\xbf\xbd"

json_t *json_text(const char *text, size_t length, bool *exact)
{
	json_t *string = json_stringn(text, length);
	char *mended = string ? NULL : malloc(sizeof(REPLACEMENT) * (length + 1));
	char *to = mended;

	if (exact)
		*exact = string != NULL;
	if (!mended)
		return string;
	for (size_t i = 0, bytes; i < length; i += bytes ? bytes : 1) {
		bytes = text_utf8_length(text + i, length - i);
		to = bytes ? mempcpy(to, text + i, bytes) : stpcpy(to, REPLACEMENT);
	}
	string = json_stringn(mended, (size_t)(to - mended));
	free(mended);
	return string;
}

void json_put_count(json_t *object, const char *key, uint64_t count)
{
	json_object_set_new(object, key,
			    count <= INT64_MAX ? json_integer((json_int_t)count) :
						 json_real((double)count));
}

void json_put_real(json_t *object, const char *key, double real)
{
	json_object_set_new(object, key, isfinite(real) ? json_real(real) : json_null());
}

void json_put_flag(json_t *object, const char *key, bool flag)
{
	json_object_set_new(object, key, json_boolean(flag));
}

void json_put_text(json_t *object, const char *key, const char *text)
{
	json_object_set_new(object, key, json_text(text, strlen(text), NULL));
}

int json_print(json_t *document)
{
	if (!document)
		return trouble("out of memory");
	console_clear();
	json_dumpf(document, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(10));
	json_decref(document);
	putchar('\n');
	return STATUS_DONE;
}
