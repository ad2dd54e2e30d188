/*
 * rotating PATH query|add STORED COUNT
 *
 * Puts one batch to an index of STORED digests, as though it were on a rotating disk, and prints a
 * line of JSON. The times are simulated: 8 ms for each transfer that does not continue the one
 * before, and 200 MB a second. The processor and the scratch file take none. A query is for stored
 * digests. An add is of new ones, and includes their sweep.
 */
#include <stdio.h>

#include "diskfmt/device/file.h"
#include "index/core/api/handle.h"
#include "index/core/api/open.h"
#include "tests/bench/bench.h"

#define SEEK_SECONDS 0.008
#define BLOCK_SECONDS (BLOCK_BYTES / 200e6)

static const struct device_ops *real;
static double elapsed;
static uint64_t head;

static int transfer(struct device *device, const struct io *io)
{
	elapsed += (io->first != head ? SEEK_SECONDS : 0) + (double)io->count * BLOCK_SECONDS;
	head = io->first + io->count;
	return real->transfer(device, io);
}

static bool never_start(struct device *device, struct io *io)
{
	(void)device;
	(void)io;
	return false;
}

static uint64_t simulated_clock(struct device *device)
{
	(void)device;
	return (uint64_t)(elapsed * 1e9);
}

static struct fhfec *open_rotating(const char *path, bool adding)
{
	static struct device_ops ops;
	static struct fault fault;
	const struct fhfec_options options = { .flags = adding ? 0 : FHFEC_READ_ONLY };
	struct device *device;
	struct fhfec *index;

	must(!file_open(path, adding ? FILE_WRITE : 0, &fault, &device));
	real = device->ops;
	ops = *real;
	ops.transfer = transfer;
	ops.start = never_start;
	ops.clock = simulated_clock;
	device->ops = &ops;
	must(!handle_open(device, &options, &tuning_default, &index));
	return index;
}

int main(int argc, char **argv)
{
	const bool adding = argc == 5 && !strcmp(argv[2], "add");
	const uint64_t stored = argc == 5 ? strtoull(argv[3], NULL, 10) : 0;
	const size_t count = argc == 5 ? strtoull(argv[4], NULL, 10) : 0;
	uint8_t *digests = must_allocate(count, DIGEST_BYTES);
	uint8_t *known = must_allocate(count, 1);
	struct rng rng = rng_seeded(count);
	const struct superblock *super;
	struct fhfec *index;
	double pass;

	must(stored && count);
	for (size_t i = 0; i < count; i++)
		digest_number(adding ? ABSENT + 2 * count + i : rng_below(&rng, stored),
			      digests + i * DIGEST_BYTES);
	index = open_rotating(argv[1], adding);
	super = &index->store.super;
	pass = SEEK_SECONDS + (double)(superblock_end(super) - super->table.start) * BLOCK_SECONDS;
	elapsed = 0;
	must(!(adding ? fhfec_add : fhfec_query)(index, digests, count, known));
	must(!memchr(known, adding, count) && (!adding || !fhfec_sweep(index)));
	printf("{\"seconds\":%.4f,\"seeking\":%.4f,\"pass\":%.4f}\n", elapsed,
	       (double)count * (SEEK_SECONDS + BLOCK_SECONDS), pass);
	free(digests);
	free(known);
	return fhfec_close(index) != 0;
}
