/*
 * Work on a whole overflow area, which a resize needs. It leaves alone what it cannot read, and
 * then returns -EBADMSG with the damage noted.
 */
#ifndef TABLE_OVERFLOW_H
#define TABLE_OVERFLOW_H

#include "index/core/store/readahead.h"

/* Copies blocks [first, end) of a table's area, or all of them, to an area at block `to`. */
int overflow_copy(struct readahead *readahead, const struct table *table, uint64_t to,
		  uint64_t first, uint64_t end);
int overflow_copy_all(struct readahead *readahead, const struct table *table, uint64_t to);

/* Moves the area down to the end of its table. A damaged one stays where it is. */
int overflow_close_gap(struct readahead *readahead);

/*
 * During a resize, frees the old chains of the regions that `view` has no use for. They had no more
 * than
 * `*vacated` sectors.
 */
int overflow_free_vacated(struct store *store, const struct superblock *view, uint64_t *vacated);

#endif
