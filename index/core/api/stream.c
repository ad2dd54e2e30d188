/* The fhfec_stream_* functions: query, add and remove, for input that does not fit in memory. */
#include <errno.h>
#include <stdlib.h>

#include "index/core/api/call.h"
#include "index/core/base/abi.h"
#include "index/core/bulk/bulk.h"

struct fhfec_stream {
	struct fhfec *index;
	char *directory;
	struct bulk bulk;
};

static int create(struct fhfec *index, const struct fhfec_stream_options *options,
		  struct fhfec_stream **stream)
{
	uint8_t wanted;
	const struct batch kind = { .action = (uint8_t)options->action, .before = &wanted };
	struct fault *fault = &index->store.fault;
	struct fhfec_stream *made;

	if (options->action > FHFEC_REMOVE)
		return fail(fault, -ENOTSUP, "this release does not know the action %#x",
			    options->action);
	if (options->action != FHFEC_QUERY && index->options.flags & FHFEC_READ_ONLY)
		return fail(fault, -EROFS, "is open read-only");
	made = malloc(sizeof(*made));
	if (!made)
		return -ENOMEM;
	made->index = index;
	made->directory = strdup(options->scratch ? options->scratch : "");
	if (!made->directory) {
		free(made);
		return -ENOMEM;
	}
	bulk_init(&made->bulk, &index->scheduler, &index->workspace, &kind, made->directory);
	*stream = made;
	return 0;
}

int fhfec_stream_begin(struct fhfec *index, const struct fhfec_stream_options *options,
		       struct fhfec_stream **stream)
{
	struct fhfec_stream_options known;
	int err = call_begin_unlocked(index);

	*stream = NULL;
	if (err)
		return err;
	err = abi_read(&abi_stream_options, &known, options, &index->store.fault);
	return call_end_unlocked(index, err ? err : create(index, &known, stream));
}

static int refuse_unread_answers(struct fhfec *index)
{
	return fail(&index->store.fault, -EINVAL, "the stream has answers that must be read first");
}

int fhfec_stream_feed(struct fhfec_stream *stream, const void *digests, const void *values,
		      size_t count, size_t *taken)
{
	const struct batch batch = { .digests = digests, .values = values, .count = count };
	const int err = call_begin_unlocked(stream->index);

	*taken = 0;
	if (err)
		return err;
	return call_end_unlocked(stream->index, stream->bulk.is_finished ?
							refuse_unread_answers(stream->index) :
							bulk_feed(&stream->bulk, &batch, taken));
}

int fhfec_stream_is_due(struct fhfec_stream *stream, uint64_t more, uint64_t waited_ms)
{
	bool is_due;

	if (call_begin_unlocked(stream->index))
		return 1;
	is_due = bulk_is_due(&stream->bulk, more, waited_ms);
	call_end_unlocked(stream->index, 0);
	return is_due;
}

uint64_t fhfec_stream_cost_ms(struct fhfec_stream *stream, uint64_t more)
{
	uint64_t ms;

	if (call_begin_unlocked(stream->index))
		return 0;
	ms = bulk_cost_ms(&stream->bulk, more);
	call_end_unlocked(stream->index, 0);
	return ms;
}

static int lend_lock(void *index)
{
	return call_lend_lock(index);
}

int fhfec_stream_finish(struct fhfec_stream *stream)
{
	struct fhfec *index = stream->index;
	struct bulk *bulk = &stream->bulk;
	size_t damaged = 0;
	int err;

	if (bulk->is_finished) {
		err = call_begin_unlocked(index);
		return err ? err : call_end_unlocked(index, refuse_unread_answers(index));
	}
	if (!bulk->memory)
		return 0;
	err = call_begin_lookups(index, bulk->form.action, bulk_count(bulk));
	if (err == -EDEADLK)
		return err;
	if (err) {
		bulk_abandon(bulk);
		return err;
	}
	err = bulk_finish(bulk, (struct interlude){ lend_lock, index }, &damaged);
	return call_end_lookups(index, err, damaged);
}

int fhfec_stream_cancel(struct fhfec_stream *stream)
{
	const int err = call_begin_unlocked(stream->index);

	if (err)
		return err;
	if (stream->bulk.memory && !stream->bulk.is_finished)
		bulk_abandon(&stream->bulk);
	return call_end_unlocked(stream->index, 0);
}

int fhfec_stream_read(struct fhfec_stream *stream, void *digests, void *values, uint8_t *known,
		      void *before, size_t room, size_t *count)
{
	struct readout readout = { digests, values, .before = before, .capacity = room };
	struct fhfec *index = stream->index;
	int err = call_begin_unlocked(index);

	*count = 0;
	if (err)
		return err;
	readout.known = known;
	if (stream->bulk.is_finished)
		err = bulk_read(&stream->bulk, &readout);
	else if (stream->bulk.memory)
		err = fail(&index->store.fault, -EINVAL, "the stream must be finished first");
	*count = readout.count;
	return call_end_unlocked(index, err);
}

int fhfec_stream_clear(struct fhfec_stream *stream)
{
	const int err = call_begin_unlocked(stream->index);

	if (err)
		return err;
	bulk_reset(&stream->bulk);
	return call_end_unlocked(stream->index, 0);
}

/* A forked child frees its copy, unless another thread was in a call and has left it torn. */
void fhfec_stream_end(struct fhfec_stream *stream)
{
	struct guard *guard;
	int barred;

	if (!stream)
		return;
	guard = &stream->index->guard;
	barred = guard_enter(guard);
	if (barred && (barred != -ECHILD || guard_was_busy(guard)))
		return;
	bulk_reset(&stream->bulk);
	if (!barred)
		guard_leave(guard, NULL);
	free(stream->directory);
	free(stream);
}
