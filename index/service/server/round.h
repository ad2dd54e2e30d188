/*
 * A round is the requests that were waiting on all connections. Their digests make one batch, in
 * the order of arrival, so lookups fill the device's queue and changes share a flush. Each request
 * leaves a slip, and no slip is turned into a reply until the whole batch is durable: so replies
 * keep their order, and nobody hears of a change that a power cut could take back.
 */
#ifndef SERVER_ROUND_H
#define SERVER_ROUND_H

#include "diskfmt/base/fault.h"
#include "index/fhfec.h"
#include "index/service/server/strbuf.h"

struct service;
struct talk;
struct slip;

typedef void reply_writer(struct service *service, const struct slip *slip, struct strbuf *out);

struct slip {
	struct talk *talk;
	reply_writer *write; /* NULL: the reply is `count` bytes of the round's text */
	uint32_t first;	     /* operation of the batch, or byte of the text */
	uint32_t count;
	uint32_t choice; /* for `write` */
};

struct round {
	size_t digest_bytes;
	size_t value_bytes;

	size_t operations;
	struct strbuf actions;
	struct strbuf digests;
	struct strbuf values;
	struct strbuf known;
	struct strbuf before;

	struct strbuf slips;
	struct strbuf notes; /* what writers need beyond their slips */
	struct strbuf text;
	size_t text_claimed; /* by slips */
	size_t promised;     /* about the bytes of all replies */

	bool is_refused; /* The index was not asked, for the reason in `failure`. */
	bool wants_stats;
	bool has_stats;
	struct fhfec_stats stats; /* after the batch, or else after an earlier one */
	size_t counted;		  /* operations, after which the index had */
	uint64_t size;		  /* this many digests */

	struct fault damage;  /* why any digest is FHFEC_DAMAGED, */
	struct fault failure; /* or FHFEC_UNANSWERED */
};

void round_clear(struct round *round);
void round_free(struct round *round);

/* False if it is not a digest in hex. `value` may be NULL. */
bool round_ask(struct round *round, enum fhfec_action action, const char *hex, size_t length,
	       const void *value);

/* Takes back all operations but the first `operations`. */
void round_retract(struct round *round, size_t operations);

/* A reply that `write` will make from the operations since `first`. */
void round_promise(struct round *round, struct talk *talk, reply_writer *write, size_t first,
		   uint32_t choice);

/* A reply that has just been added to `text`. */
void round_say(struct round *round, struct talk *talk);

static inline bool round_is_empty(const struct round *round)
{
	return !round->slips.length && !round->slips.failed;
}

/* Both return -ENOMEM if there can be no replies. The second leaves every digest unanswered. */
int round_run(struct round *round, struct fhfec *index);
int round_refuse(struct round *round, const char *why);

static inline const uint8_t *round_known(const struct round *round, const struct slip *slip)
{
	return (const uint8_t *)round->known.data + slip->first;
}

/* Why one of the slip's digests has no answer, or NULL. */
const char *round_trouble(const struct round *round, const struct slip *slip);

/* By how much an operation changed the number of digests. */
int round_gain(const struct round *round, size_t operation);

/* The digests before an operation. Needs `has_stats`, and operations in ascending order. */
uint64_t round_size_at(struct round *round, size_t operation);

#endif
