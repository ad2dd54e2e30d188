/*
 * Carries one inode from the remains of a catalogue to a new one. Rows of different times are never
 * mixed in a file's contents: it gets those of one catalogue, and what they lack gives EIO. An
 * inode that may not be as it last was goes into the table `flagged`.
 */
#ifndef DEDUPFS_RESCUE_H
#define DEDUPFS_RESCUE_H

#include "tools/dedupfs/upkeep/remains.h"

struct rescue {
	struct store *store;
	struct remains remains;
	struct db to;
};

/* `row` is the inode's, from the latest catalogue. */
void rescue_inode(struct rescue *rescue, sqlite3_stmt *row);

/* For one whose row was not read: it comes from the copy, or else is made up. */
void rescue_lost_inode(struct rescue *rescue, int64_t inode, bool is_directory);

#endif
