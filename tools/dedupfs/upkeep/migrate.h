/*
 * From version 1 to version 2. A new catalogue is built beside the old one, and takes its name in
 * one rename; until then nothing else of the store changes. Packs stay as they are.
 */
#ifndef DEDUPFS_MIGRATE_H
#define DEDUPFS_MIGRATE_H

#include "tools/dedupfs/store/store.h"

/* For a catalogue that names no hash: uses the table's, or else one that fits the chunks. */
bool migrate_find_hash(struct store *store);

/* The store is open as version 1. Afterwards its catalogue has to be opened again. */
int migrate(struct store *store);

#endif
