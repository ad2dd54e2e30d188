/*
 * Gathers digests into batches, puts each batch to the index, and prints its lines. A batch that
 * outgrows memory moves to a backlog, for as long as a longer one would be cheaper by the digest.
 */
#ifndef CLI_ANSWERS_H
#define CLI_ANSWERS_H

#include "shell/cli/backlog.h"
#include "shell/cli/call.h"
#include "shell/cli/remote.h"
#include "shell/cli/unanswered.h"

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
	bool has_names;	   /* for values */
	bool stores_names; /* and they are made of the input's names */

	/* With --replace, a digest without a name is only added, so that it wipes none. */
	bool has_nameless;     /* among `entries` */
	struct buffer actions; /* for each of those, while it is asked about */

	struct entries entries; /* A command that has extents says so here, after answers_open(). */
	struct backlog backlog;
	uint64_t batch_limit;
	uint64_t began_ms; /* when the batch got its first digest */

	uint64_t answered;
	uint64_t new_count;
	uint64_t new_bytes; /* by the extents */
	uint64_t damaged;   /* or refused by a service */
	size_t in_doubt;    /* sent to a service that then failed */

	struct unanswered unanswered;
	struct buffer listed; /* a flag for each of `entries`: its error reply is in that file */
	struct fault cause;   /* why digests have gone without an answer; empty if none has */

	/* How a command that is cut short accounts for its changes. */
	bool has_gap;	   /* A digest went without an answer, */
	bool is_scattered; /* and a later one had one. */
	bool is_unsure;	   /* Digests without an answer may have been changed. */
	bool must_account;
};

/* Checks the options and opens the index. answers_close() follows only success. */
int answers_open(struct answers *answers, struct call *call, enum verb verb);

/* `status` becomes trouble if any digest had no answer, or closing fails. */
int answers_close(struct answers *answers, int status);

/* Trouble from either is final: nothing more can be answered. */
int answers_add(struct answers *answers, const struct list_entry *entry,
		const struct extent *extent);
int answers_flush(struct answers *answers);

/* Gives up a digest that was read, and before it those that are waiting. The command then ends. */
void answers_give_up(struct answers *answers, const struct list_entry *entry, const char *cause);

/* The digests that have been added and not answered. */
static inline uint64_t answers_waiting(const struct answers *answers)
{
	return answers->backlog.count + answers->entries.count;
}

/* Whether they have waited long enough, though input keeps coming. */
bool answers_are_overdue(struct answers *answers);

/* A pause in the input that is shorter than this is too brief to be worth answering them for. */
uint64_t answers_patience_ms(struct answers *answers);

#endif
