/*
 * Reads a tree of records, as JSON and XML have them. A record is an object or an element, and its
 * keys are its labels. The strings of an array have the array's key for a label.
 *
 * A record's name is its own, or its key. Only a holder of hashes, such as "hashes": {...}, gives
 * its one digest the name of the record around it.
 */
#ifndef FORMATS_NESTED_H
#define FORMATS_NESTED_H

#include "index/lists/digests/record.h"

#define NESTED_DEPTH_MAX 64U

struct level {
	struct label label; /* under which it stands */
	char title[LABEL_TEXT_BYTES];
	bool is_array;
	bool maps_names; /* its keys are the names of files */
	uint64_t taken_before;
	char last_key[LABEL_TEXT_BYTES];
	struct siblings siblings; /* of a holder of hashes that is an array */
	struct record record;
};

struct nested {
	struct ledger *ledger;
	size_t depth; /* levels[0] stands for the document */
	struct level levels[NESTED_DEPTH_MAX + 1];
	struct record lone; /* for a string that is a record by itself */
};

void nested_begin(struct nested *nested, struct ledger *ledger);
void nested_free(struct nested *nested);

/* Within an array, keys mean nothing. */
int nested_open(struct nested *nested, struct span key, bool is_array);
int nested_field(struct nested *nested, struct span key, struct span text);
int nested_close(struct nested *nested);

/* Closes an element that has text and no other element in it: a field of the one around it. */
int nested_close_leaf(struct nested *nested, struct span text);

/* Text between the elements in an element. */
int nested_text(struct nested *nested, struct span text);

/* Ends a document that was cut off. The digests of its open records are left out. */
void nested_abandon(struct nested *nested);

#endif
