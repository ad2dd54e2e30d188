/* Keys in RAM, with what is asked of each and space for its answer: the arrays of a batch. */
#ifndef BULK_REQUESTS_H
#define BULK_REQUESTS_H

#include "index/core/lookup/batch.h"

/* What all the requests of one input have in common. */
struct request_form {
	uint8_t action; /* as in a batch */
	bool is_mixed;	/* Each request has its own action. */
	size_t key_bytes;
	size_t value_bytes;  /* 0 if no action stores a value */
	size_t before_bytes; /* 0 if nobody wants the earlier values */
};

struct requests {
	const struct request_form *form;
	size_t count;
	size_t capacity;
	struct buffer keys;
	struct buffer values;
	struct buffer actions;
	struct buffer known;
	struct buffer before;
};

static inline bool request_may_add(const struct request_form *form)
{
	return form->action != FHFEC_QUERY && (form->action != FHFEC_REMOVE || form->is_mixed);
}

static inline size_t request_answer_bytes(const struct request_form *form)
{
	return 1 + form->before_bytes;
}

/* The memory that one request takes. */
static inline size_t request_cost(const struct request_form *form)
{
	return form->key_bytes + form->value_bytes + form->is_mixed + request_answer_bytes(form);
}

/* Makes space for at least this many in all. */
int requests_grow(struct requests *requests, size_t capacity);
void requests_free(struct requests *requests);

/* Appends the first `count` digests of a batch, for which there is space, as they are. */
void requests_append(struct requests *requests, const struct batch *batch, size_t count);

/* A batch of them all, whose answers go to `known` and `before`. */
struct batch requests_batch(const struct requests *requests);

static inline uint8_t *requests_key(const struct requests *requests, size_t i)
{
	return (uint8_t *)requests->keys.data + i * requests->form->key_bytes;
}

/* An answer is packed as its byte of `known`, followed by the earlier value. */
static inline void requests_pack_answer(const struct requests *requests, size_t i, uint8_t *to)
{
	const size_t bytes = requests->form->before_bytes;

	*to = ((const uint8_t *)requests->known.data)[i];
	if (bytes)
		memcpy(to + 1, (const uint8_t *)requests->before.data + i * bytes, bytes);
}

static inline void requests_unpack_answer(struct requests *requests, size_t i, const uint8_t *from)
{
	const size_t bytes = requests->form->before_bytes;

	((uint8_t *)requests->known.data)[i] = *from;
	if (bytes)
		memcpy((uint8_t *)requests->before.data + i * bytes, from + 1, bytes);
}

#endif
