/* Gathers digests into batches, puts each batch to the index, and prints its lines. */
#ifndef CLI_ANSWERS_H
#define CLI_ANSWERS_H

#include "index/lists/digests/request.h"
#include "shell/cli/call.h"
#include "shell/cli/lines.h"
#include "shell/cli/remote.h"

/* A batch that fills slowly is answered at this age. */
#define BATCH_AGE_MS_MAX 1000U

enum verb { VERB_QUERY, VERB_ADD, VERB_REMOVE };

struct answers {
	struct call *call;
	struct fhfec *index; /* NULL for a service */
	struct remote remote;
	const char *hash; /* that the index stores; empty if it names none */
	enum verb verb;
	struct lines lines;
	size_t stored_value_bytes;
	bool with_values;
	bool with_extents; /* set after answers_open() */

	size_t count;
	size_t space; /* digests that the buffers can hold */
	bool is_bare; /* kept from a large batch without names, they leave no room for any */
	size_t memory;
	struct buffer digests;
	struct buffer values;
	struct buffer before;
	struct buffer known;
	struct buffer extents;
	struct buffer name_ends; /* uint32_t */
	struct buffer names;
	size_t name_bytes;
	uint64_t began_ms; /* when the batch got its first digest */

	uint64_t answered;
	uint64_t new_count;
	uint64_t new_bytes; /* by the extents */
	uint64_t damaged;   /* or refused by a service */
	size_t in_doubt;    /* sent to a service that then failed */
};

/* Checks the options and opens the index. answers_close() follows only success. */
int answers_open(struct answers *answers, struct call *call, enum verb verb);

/* `status` becomes trouble if any digest had no answer, or closing fails. */
int answers_close(struct answers *answers, int status);

/* Trouble from either is final: nothing more can be answered. */
int answers_add(struct answers *answers, const struct list_entry *entry,
		const struct extent *extent);
int answers_flush(struct answers *answers);

#endif
