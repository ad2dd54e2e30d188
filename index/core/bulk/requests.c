#include "index/core/bulk/requests.h"

#include <errno.h>

int requests_grow(struct requests *requests, size_t capacity)
{
	const struct request_form *form = requests->form;

	if (capacity <= requests->capacity)
		return 0;
	if (buffer_grow(&requests->keys, capacity * form->key_bytes) ||
	    buffer_grow(&requests->values, capacity * form->value_bytes) ||
	    buffer_grow(&requests->actions, capacity * form->is_mixed) ||
	    buffer_grow(&requests->known, capacity) ||
	    buffer_grow(&requests->before, capacity * form->before_bytes))
		return -ENOMEM;
	requests->capacity = capacity;
	return 0;
}

void requests_free(struct requests *requests)
{
	buffer_free(&requests->keys);
	buffer_free(&requests->values);
	buffer_free(&requests->actions);
	buffer_free(&requests->known);
	buffer_free(&requests->before);
	*requests = (struct requests){ requests->form };
}

/* NULL stands for zeros. */
static void append(struct buffer *array, size_t bytes, size_t at, const uint8_t *from, size_t count)
{
	if (bytes && from)
		memcpy((uint8_t *)array->data + at * bytes, from, count * bytes);
	else if (bytes)
		memset((uint8_t *)array->data + at * bytes, 0, count * bytes);
}

void requests_append(struct requests *requests, const struct batch *batch, size_t count)
{
	const struct request_form *form = requests->form;

	append(&requests->keys, form->key_bytes, requests->count, batch->digests, count);
	append(&requests->values, form->value_bytes, requests->count, batch->values, count);
	append(&requests->actions, form->is_mixed, requests->count, batch->actions, count);
	requests->count += count;
}

struct batch requests_batch(const struct requests *requests)
{
	return (struct batch){
		.action = requests->form->action,
		.actions = requests->actions.data,
		.digests = requests->keys.data,
		.values = requests->values.data,
		.known = requests->known.data,
		.before = requests->before.data,
		.count = requests->count,
		.are_keys = true,
	};
}
