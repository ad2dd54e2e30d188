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

/* The digests at which a table is outgrown. */
uint64_t model_capacity_with(size_t slots, uint64_t regions);
uint64_t model_capacity(const struct shape *shape, uint64_t regions);

/* The fewest regions whose capacity is `digests`; or else the most that a table can have. */
uint64_t model_regions(const struct shape *shape, uint64_t digests);

/* The overflow sectors that so many evenly spread digests take. */
uint64_t model_overflow(const struct table *table, uint64_t digests);

/* r for people: with two decimals, unless it is whole. */
struct r_text {
	char text[32];
};

struct r_text say_r(uint64_t regions);

/* The option of a command that asks for so many regions. */
struct r_text say_regions_option(uint64_t regions);

/* The share of regions that hold exactly `count` digests. */
double model_share(double load, uint64_t count);

/* The bytes that a new index with this table spans once it holds `digests`. */
uint64_t model_bytes(const struct table *table, uint64_t digests, uint64_t limit);

#endif
