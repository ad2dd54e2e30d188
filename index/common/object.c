#include "index/common/object.h"

#include <errno.h>
#include <stdlib.h>
#include <yajl/yajl_parse.h>

#include "diskfmt/base/buffer.h"
#include "index/common/dynamic.h"

#define FUNCTIONS(X)  \
	X(yajl_alloc) \
	X(yajl_free)  \
	X(yajl_parse) \
	X(yajl_complete_parse)

struct object {
	FUNCTIONS(DYNAMIC_MEMBER)
	const char *const *keys;
	size_t count;
	struct buffer texts;

	size_t used;
	size_t depth;
	size_t latest; /* Keys mostly come in their order, so the search begins here. */
	struct member *members;
	struct member *member; /* that the next value belongs to, or NULL */
};

typedef struct object dynamic_functions;

int object_open(const char *const *keys, size_t count, struct object **object, struct fault *fault)
{
	static const struct dynamic_symbol symbols[] = { FUNCTIONS(DYNAMIC_SYMBOL){ NULL, 0 } };
	struct object *made = calloc(1, sizeof(*made));
	const int err = made ? dynamic_load("libyajl.so.2", symbols, made, fault) :
			       fail(fault, -ENOMEM, "out of memory");

	if (err) {
		free(made);
		return err;
	}
	made->keys = keys;
	made->count = count;
	*object = made;
	return 0;
}

void object_close(struct object *object)
{
	buffer_free(&object->texts);
	free(object);
}

/* Like yajl's callbacks, it is 0 to end the parse. */
static int take(struct object *object, struct member value)
{
	if (object->member)
		*object->member = value;
	object->member = NULL;
	return object->depth > 0;
}

static int on_null(void *context)
{
	return take(context, (struct member){ MEMBER_OTHER });
}

static int on_boolean(void *context, int value)
{
	return take(context, (struct member){ value ? MEMBER_TRUE : MEMBER_OTHER });
}

static int on_number(void *context, const char *text, size_t length)
{
	const bool is_negative = *text == '-';
	int64_t integer = 0;

	for (size_t i = is_negative; i < length; i++)
		if (text[i] < '0' || text[i] > '9' ||
		    __builtin_mul_overflow(integer, 10, &integer) ||
		    __builtin_add_overflow(integer, is_negative ? '0' - text[i] : text[i] - '0',
					   &integer))
			return on_null(context);
	return take(context, (struct member){ MEMBER_INTEGER, .integer = integer });
}

/* No string is longer than its spelling, whose quotes leave room for the NUL. */
static int on_string(void *context, const unsigned char *text, size_t length)
{
	struct object *object = context;
	char *copy = (char *)object->texts.data + object->used;

	*(char *)mempcpy(copy, text, length) = '\0';
	object->used += length + 1;
	return take(object, (struct member){ MEMBER_TEXT, copy, length });
}

static int on_key(void *context, const unsigned char *text, size_t length)
{
	struct object *object = context;

	for (size_t tries = 0; object->depth == 1 && tries < object->count; tries++) {
		const char *key;

		if (++object->latest >= object->count)
			object->latest = 0;
		key = object->keys[object->latest];
		if (strlen(key) == length && !memcmp(key, text, length)) {
			object->member = &object->members[object->latest];
			return object->member->type == MEMBER_ABSENT;
		}
	}
	return 1;
}

static int on_object(void *context)
{
	((struct object *)context)->depth++;
	return on_null(context);
}

static int on_array(void *context)
{
	return ((struct object *)context)->depth && on_object(context);
}

static int on_end(void *context)
{
	((struct object *)context)->depth--;
	return 1;
}

bool object_parse(struct object *object, const char *text, size_t length, struct member *members)
{
	static const yajl_callbacks callbacks = {
		.yajl_null = on_null,
		.yajl_boolean = on_boolean,
		.yajl_number = on_number,
		.yajl_string = on_string,
		.yajl_start_map = on_object,
		.yajl_map_key = on_key,
		.yajl_end_map = on_end,
		.yajl_start_array = on_array,
		.yajl_end_array = on_end,
	};
	yajl_handle parser = buffer_grow(&object->texts, length + 1) ?
				     NULL :
				     object->yajl_alloc(&callbacks, NULL, object);
	bool is_whole;

	memset(members, 0, object->count * sizeof(*members));
	if (!parser)
		return false;
	object->members = members;
	object->member = NULL;
	object->used = 0;
	object->depth = 0;
	is_whole =
		object->yajl_parse(parser, (const unsigned char *)text, length) == yajl_status_ok &&
		object->yajl_complete_parse(parser) == yajl_status_ok;
	object->yajl_free(parser);
	return is_whole;
}
