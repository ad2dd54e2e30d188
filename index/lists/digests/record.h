/*
 * Chooses the digests of a record, such as a row or a JSON object, from its labelled fields. Begin
 * it, offer each field, and finish it. The fields with the best role win.
 */
#ifndef DIGESTS_RECORD_H
#define DIGESTS_RECORD_H

#include "diskfmt/base/buffer.h"
#include "index/lists/digests/ledger.h"

/* A record with more candidates is decided in parts, and gives no names. */
#define CANDIDATES_MAX 32U

struct field {
	struct label label;
	struct span title; /* for messages */
	struct span text;
	bool is_likely; /* if its label says nothing, hold it as prose instead of leaving it out */
};

/* How a digest stands in its field. Among fields of one role, a later form is preferred. */
enum form { FORM_IN_NAME, FORM_IN_TEXT, FORM_BASE64, FORM_WHOLE };

struct candidate {
	uint8_t digest[KEY_BYTES_MAX];
	char title[LABEL_TEXT_BYTES];
	struct label label;
	enum form form;
	bool is_likely;
	uint64_t line;
};

/* What a field such as "type" or "algorithm" has said. The last is no digest of a file at all. */
enum claim { CLAIM_NONE, CLAIM_UNRELATED, CLAIM_OURS, CLAIM_OTHER, CLAIM_FOREIGN };

struct record {
	enum role best; /* of any field, even an empty one */
	enum claim claim;
	const struct algorithm *claimed; /* with CLAIM_OTHER, if it is known */
	size_t count;

	enum role name_role;
	size_t name_length;
	bool gives_no_name;
	bool awaits_name; /* a lone digest without a name is held for one */
	size_t value_length;

	enum role fault_role; /* of the best field with a faulty digest */
	uint64_t fault_line;

	/* The outcome, for whoever counts the records of other kinds. */
	bool has_ours;
	const struct algorithm *other;
	const struct algorithm *unlabelled_other;
	uint64_t other_line;

	/* These need no clearing. */
	struct buffer name;
	char value[2 * VALUE_BYTES_MAX + 1];
	struct fault fault;
	struct candidate candidates[CANDIDATES_MAX];
};

void record_begin(struct record *record);
void record_free(struct record *record);

/* Says that the record's digests are of this algorithm, which is not the wanted one. */
void record_claim_other(struct record *record, const struct algorithm *algorithm);

int record_offer(struct ledger *ledger, struct record *record, const struct field *field);

/* Keeps the name unless the record has one of a better role, or of the same. */
int record_name(struct record *record, enum role role, struct span name);

/* The record's name so far, or an empty span. */
struct span record_name_of(const struct record *record);

/* Two fields that could be meant are an error that names --column. */
int record_finish(struct ledger *ledger, struct record *record);

/* After that, counts the record if it has only digests of other kinds. */
void record_count_other(struct ledger *ledger, const struct record *record);

/* Leaves out what a record that was cut off has so far. */
void record_abandon(struct ledger *ledger, struct record *record);

#endif
