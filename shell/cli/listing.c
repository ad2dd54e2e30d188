#include "shell/cli/listing.h"

#include <errno.h>

#include "diskfmt/base/buffer.h"
#include "shell/cli/session.h"

/* Batches start small, so that the first output comes at once. */
#define CAPACITY_FIRST 4096U
#define CAPACITY_MAX ((size_t)1 << 20)

static int list_through(const struct listing *listing, uint64_t expected, struct buffer *digests,
			struct buffer *values)
{
	const size_t digest_bytes = fhfec_digest_bytes(listing->index);
	const size_t value_bytes = listing->with_values ? fhfec_value_bytes(listing->index) : 0;
	const size_t most = min_size(session_memory(listing->call) / (digest_bytes + value_bytes),
				     listing->batch_max ? listing->batch_max : CAPACITY_MAX);
	struct fhfec_cursor cursor = { 0 };
	int status = STATUS_DONE;
	uint64_t total = 0;

	for (size_t space = CAPACITY_FIRST, count; !cursor.done; space *= 4) {
		int err;

		space = min_size(space, most);
		if (buffer_grow(digests, space * digest_bytes) ||
		    buffer_grow(values, space * value_bytes))
			return trouble("out of memory; try a smaller --memory");
		err = fhfec_next(listing->index, &cursor, digests->data, values->data, space,
				 &count);
		if (listing->receive(listing->context, digests->data, values->data, count))
			return STATUS_TROUBLE;
		if (err)
			status = session_failed(listing->call, listing->index);
		if (err && (err != -EBADMSG || !count || !listing->passes_damage))
			break;
		total += count;
		console_progress(listing->task, total, expected ? max_u64(expected, total) : 0,
				 "digests");
	}
	return status;
}

int listing_run(const struct listing *listing, uint64_t expected)
{
	struct buffer digests = { 0 };
	struct buffer values = { 0 };
	const int status = list_through(listing, expected, &digests, &values);

	buffer_free(&digests);
	buffer_free(&values);
	return status;
}
