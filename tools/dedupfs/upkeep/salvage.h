/*
 * Builds a new catalogue from what is readable of a damaged one, and fills the gaps from its second
 * copy. Whatever has lost its name goes to /lost+found. The damaged files are kept.
 */
#ifndef DEDUPFS_SALVAGE_H
#define DEDUPFS_SALVAGE_H

#include "tools/dedupfs/store/store.h"

/* For a store that is claimed and not open. `*is_exact` says that nothing was lost. */
int salvage(struct store *store, bool *is_exact);

/* Finishes a salvage that was cut off while the catalogues changed places. */
int salvage_resume(const struct store *store);

#endif
