/*
 * The sizing model that formatting, growth and planning share. The number of digests in a region
 * follows a Poisson distribution whose mean, the load, is digests / regions.
 */
#ifndef PLAN_MODEL_H
#define PLAN_MODEL_H

#include "diskfmt/table.h"

/*
 * A table is outgrown when a lookup costs this many reads. The promise is 1.02; the difference
 * keeps a real index, which strays a little from the model, within it.
 */
#define MODEL_READS_MAX 1.018

/* A miss reads the whole chain; a hit stops at its sector. */
double model_reads_per_miss(double load, size_t slots);
double model_reads_per_hit(double load, size_t slots);

/* The load at which the mean chain has `length` sectors, which is 1 or more. */
double model_load_at(double length, size_t slots);

/* The digests at which a table of 2^bits regions is outgrown. */
uint64_t model_capacity_with(size_t slots, uint32_t bits);
uint64_t model_capacity(const struct shape *shape, uint32_t bits);

/* The least r, not below `least`, whose capacity is `digests`; or else the greatest r. */
uint32_t model_bits(const struct shape *shape, uint64_t digests, uint32_t least);

/* The share of regions that hold exactly `count` digests. */
double model_share(double load, uint64_t count);

/* The bytes that a new index with this table spans once it holds `digests`. */
uint64_t model_bytes(const struct table *table, uint64_t digests, uint64_t limit);

#endif
