/*
 * The account of a list. Whatever may be a digest is entered here: as taken, as held until more of
 * the list has been seen, or as left out. Only what is known to be something else is not.
 *
 * Functions that can take a digest return 0, or -ECANCELED if the sink has stopped the work.
 */
#ifndef DIGESTS_LEDGER_H
#define DIGESTS_LEDGER_H

#include <errno.h>

#include "index/lists/digests/request.h"
#include "index/lists/digests/token.h"

#define HELD_MAX 4096U

/* Why a digest is held. One that is still held at the end is taken, unless it is in base64. */
enum hold {
	HOLD_FREE_TEXT, /* nothing vouches for it; left out if the list has records */
	HOLD_BASE64,	/* without a label; taken if the list has other digests */
	HOLD_QUALIFIED, /* its key, such as "Parent-MD5", gives way to a plain one nearby */
	HOLD_UNNAMED,	/* it is taken, and gets a name if no second one follows */
};

struct held {
	uint8_t digest[KEY_BYTES_MAX];
	uint64_t line;
};

struct ledger {
	struct list_wanted wanted;
	struct list_sink sink;
	struct kind kind;
	struct list_place place;
	struct fault problem; /* goes with an error that ends a list */
	struct list_entry entry;
	struct span line_value; /* what the present line has where fhfec prints a value */

	uint64_t taken;
	bool gave_digests;	       /* the present list, with all its members */
	uint64_t sightings;	       /* of digests of any kind, faulty ones too */
	const struct algorithm *other; /* the last other kind that was seen */
	struct list_omissions omissions;

	/* Of the present file. */
	bool has_records; /* of any kind */
	bool has_digests; /* of the wanted kind */
	enum hold hold;
	size_t held_count;
	struct held held[HELD_MAX];
};

/* Takes the digest that is in `ledger->entry`, when nothing is held and no value is wanted. */
static inline int ledger_take_entry(struct ledger *ledger, struct span name)
{
	ledger->entry.name = name.at;
	ledger->entry.name_length = name.length;
	ledger->taken++;
	return ledger->sink.digest(ledger->sink.context, &ledger->entry, &ledger->place) ?
		       -ECANCELED :
		       0;
}

int ledger_take(struct ledger *ledger, const uint8_t *digest, struct span name, struct span value);
int ledger_hold(struct ledger *ledger, const uint8_t *digest, enum hold why, uint64_t line);

/* Takes, or leaves out, what is held for that reason. */
int ledger_release(struct ledger *ledger, enum hold why, struct span name);
void ledger_drop(struct ledger *ledger, enum hold why);

/* Counts one doubtful digest; every hex word of the wanted length; a record of another kind. */
void ledger_leave(struct ledger *ledger, uint64_t line);
void ledger_pass_over(struct ledger *ledger, struct span text);
void ledger_leave_other(struct ledger *ledger, const struct algorithm *algorithm, uint64_t line);

void ledger_malformed(struct ledger *ledger, uint64_t line, const char *why);
void ledger_faulty(struct ledger *ledger, const struct token *token);

/* Settles what is held, and makes ready for the next file. */
int ledger_end_file(struct ledger *ledger);

/*
 * Digests in a row that are of one file, one for each algorithm. They are one record, which ends
 * when an algorithm comes again or the name changes.
 */
struct siblings {
	uint64_t algorithms; /* a set */
	uint64_t name;	     /* a hash of it */
	bool has_ours;
	const struct algorithm *other;
	uint64_t line;
};

/* `other` is NULL for a digest of the wanted kind. */
void siblings_add(struct ledger *ledger, struct siblings *siblings, const struct algorithm *other,
		  struct span name);
void siblings_end(struct ledger *ledger, struct siblings *siblings);

#endif
