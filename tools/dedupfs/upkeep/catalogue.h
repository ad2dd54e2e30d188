/* The catalogue as a file: what state it is in, and how a new one takes its place. */
#ifndef DEDUPFS_CATALOGUE_H
#define DEDUPFS_CATALOGUE_H

#include "tools/dedupfs/store/store.h"

#define NEW_CATALOGUE "catalogue.new"

/* A salvaged catalogue that is whole, while the damaged one is being set aside. */
#define READY_CATALOGUE "catalogue.ready"

/* The page of the settings, which every commit changes. */
#define SETTINGS_PAGE 3

enum verdict {
	CATALOGUE_FINE,
	CATALOGUE_EMPTY, /* or missing */
	CATALOGUE_DAMAGED,
	CATALOGUE_LATER,       /* of a later release */
	CATALOGUE_FOREIGN_LOG, /* Its log is not its own. */
	CATALOGUE_SHORT_LOG,   /* Its log has lost commits. */
};

struct glance {
	enum verdict verdict;
	int64_t version; /* as far as can be told */
	bool is_uncounted;
};

/* Only the settings; the checksums of all pages too; or also how the pages fit together. */
enum depth { GLANCE_AT_SETTINGS, GLANCE_AT_PAGES, GLANCE_AT_ALL };

/* It changes nothing. */
struct glance catalogue_glance(const struct store *store, enum depth depth);

/* Makes NEW_CATALOGUE, with empty tables. catalogue_end() follows either way. */
int catalogue_begin(const struct store *store, struct db *db);

/* Gives it its settings, as one that has never been counted. */
void catalogue_set(struct db *db, const char *hash, struct chunking chunking);

/* Makes it durable and renames it, or if `err` is set, deletes it. Returns the first error. */
int catalogue_end(const struct store *store, struct db *db, const char *name, int err);

/* Prints "label: path" for each name of the inodes in the table `flagged`, and counts those. */
int64_t catalogue_print_flagged(struct db *db, const char *label);

#endif
