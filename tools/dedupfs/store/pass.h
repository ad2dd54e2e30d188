/*
 * The pass that turns dirty blocks into chunks, a batch at a time:
 *
 * 1. With the mutex, read stretches of quiet files around their dirty blocks.
 * 2. Without it, cut and hash them, sync the new chunks' pack, and count the references in the
 * table.
 * 3. With it, put the pieces in the recipes, as far as their bytes have not changed since, and
 * commit.
 * 4. Only then free the staged blocks.
 *
 * A crash before the commit leaves references that nobody holds, and all data where it was.
 */
#ifndef DEDUPFS_PASS_H
#define DEDUPFS_PASS_H

#include "tools/dedupfs/store/packer.h"

struct pass;

struct pass *pass_create(struct packer *packer);
void pass_destroy(struct pass *pass);

/*
 * One batch of the files that have not changed for `quiet_ns`. True if there may be more; after
 * false, the next call starts from the first file again.
 */
bool pass_step(struct pass *pass, int64_t quiet_ns);

void pass_rewind(struct pass *pass);

#endif
