/* The state of one simulated life, what its processes do, and the checks that follow a fault. */
#ifndef SUPPORT_WORLD_H
#define SUPPORT_WORLD_H

#include "tests/support/disk.h"
#include "tests/support/reference.h"
#include "tests/support/simulation.h"

#define HANDLES 3U

struct world {
	struct rng rng;
	struct disk *disk;
	struct fhfec_format format;
	struct area_sizes sizes;
	struct tuning tuning;
	struct reference reference;
	struct fhfec *handles[HANDLES];
	struct coverage *coverage;
	struct fault finding; /* the latest of a check */
	bool copies_lost;
	bool is_in_pass;    /* The present call has spilled its digests, and begun on them. */
	bool served;	    /* most of its handles try to work as a service does */
	uint64_t cancel_in; /* reports of progress until an observer says stop; 0 for never */
};

#define expect(world, ...) reference_expect(&(world)->reference, __VA_ARGS__)

static inline void cover(struct world *world, enum covered what, bool reached)
{
	world->coverage->counts[what] += reached;
}

void world_create(struct world *world, uint64_t seed);
void world_destroy(struct world *world);

int world_open(struct world *world, uint32_t flags, struct fhfec **index);
void world_close(struct world *world, struct fhfec **index);
/* A random size for the table, from 2^least regions on, that this index may have. */
uint64_t world_some_regions(struct world *world, const struct fhfec *index, size_t least);

int world_upgrade(struct world *world, struct fhfec *index);

void world_close_all(struct world *world);

/* Has its handles make random calls: `actions` of them, or until the armed fault strikes. */
void world_work(struct world *world, size_t actions);

/* Compares every answer, the contents and a check with the reference. */
void world_verify_with(struct world *world, struct fhfec *index);

/* The same through the handles that are open, and through a new one that may only read. */
void world_verify(struct world *world);

#endif
