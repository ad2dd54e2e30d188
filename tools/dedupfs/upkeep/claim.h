/* Finding a store, and taking turns at it. Those who only read share it. */
#ifndef DEDUPFS_CLAIM_H
#define DEDUPFS_CLAIM_H

#include "tools/dedupfs/store/store.h"

enum access { ACCESS_READ, ACCESS_WRITE, ACCESS_CREATE };

/* Opens the folder, without a lock. store_close() follows, whatever happens from here on. */
int store_find(struct store *store, const char *path, enum access access);

/* Whether the folder has no data and no trace of a catalogue, so that a store may be made in it. */
bool store_is_bare(const struct store *store);

/* A lack of rights must not be taken for damage. */
int store_may_read_catalogue(const struct store *store);

/* Refuses a store that is mounted or being checked, and waits for one that is being closed. */
int store_claim(struct store *store);

/* Takes just the lock that every user holds; false if somebody has it. */
bool store_try_claim(struct store *store);

/* Lets a new mount start to wait for store_close(). */
void store_unmounted(struct store *store);

#endif
