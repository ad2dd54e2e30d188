/*
 * JSON and JSON Lines, token by token: jansson would hold a whole document in memory. An object is
 * a record whose keys are its labels, and gives its digest when it closes. The strings of an array
 * have the array's key for a label.
 */
#ifndef INGEST_JSONLIST_H
#define INGEST_JSONLIST_H

#include "diskfmt/buffer.h"
#include "index/ingest/sieve.h"

#define JSON_DEPTH_MAX 64U

struct json_frame {
	bool is_array;
	bool has_key;
	struct label label; /* of the key at hand, or of the array */
	char title[LABEL_TEXT_BYTES];
	struct choice choice;
	bool names_algorithm;
	struct choice by_value; /* counts only if so */
	bool maps_names;	/* a key has been a file's name, so the others are too */
	enum role name_role;
	struct buffer name;
	size_t name_length;
	char value[2 * VALUE_BYTES_MAX + 1];
	size_t value_length;
};

struct jsonlist {
	struct sieve *sieve;
	struct span rest; /* of the line */
	size_t depth;
	struct span key;   /* if it was on this line */
	struct span value; /* the member of that name in the object that closed last */
	struct json_frame frames[JSON_DEPTH_MAX];
};

void jsonlist_free(struct jsonlist *json);

/* Takes the line if it begins or continues a document. */
bool jsonlist_try(struct jsonlist *json, struct span line);

/* The line's next result; LIST_END once it is used up. */
int jsonlist_next(struct jsonlist *json);

/* At the end of the input. */
int jsonlist_end(struct jsonlist *json);

#endif
