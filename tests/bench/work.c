/*
 * work INDEX load FIRST COUNT BATCH      adds digests, and closes
 * work INDEX hits|misses STORED COUNT BATCH
 *
 * Drives the library as a user would, checks every answer, and prints one line of JSON. Only the
 * library's time is counted.
 */
#include <sys/resource.h>

#include "index/fhfec.h"
#include "tests/bench/bench.h"

struct work {
	char kind; /* l, h or m */
	uint64_t base;
	uint64_t count;
	size_t batch;
	double seconds;
};

static void run(struct work *work, struct fhfec *index)
{
	uint8_t *digests = must_allocate(work->batch, DIGEST_BYTES);
	uint8_t *known = must_allocate(work->batch, 1);
	struct rng rng = rng_seeded(work->batch);

	for (uint64_t done = 0; done < work->count; done += work->batch) {
		const size_t count = (size_t)min_u64(work->batch, work->count - done);

		for (size_t i = 0; i < count; i++)
			digest_number(work->kind == 'h' ?
					      rng_below(&rng, work->base) :
					      (work->kind == 'm' ? ABSENT : work->base) + done + i,
				      digests + i * DIGEST_BYTES);
		work->seconds -= seconds();
		must(!(work->kind == 'l' ? fhfec_add : fhfec_query)(index, digests, count, known));
		work->seconds += seconds();
		for (size_t i = 0; i < count; i++)
			must(known[i] == (work->kind == 'h'));
	}
	free(known);
	free(digests);
}

int main(int argc, char **argv)
{
	struct fhfec_stats before = { .size = sizeof(before) };
	struct fhfec_stats after = before;
	struct work work;
	struct fhfec *index;
	struct rusage usage;

	must(argc == 6);
	work = (struct work){ *argv[2], strtoull(argv[3], NULL, 10), strtoull(argv[4], NULL, 10),
			      strtoull(argv[5], NULL, 10) };
	must(!fhfec_open(
		argv[1],
		&(struct fhfec_options){
			.flags = work.kind == 'l' ? 0 : FHFEC_READ_ONLY | FHFEC_NO_FILTER },
		&index));
	must(!fhfec_stats(index, &before));
	run(&work, index);
	work.seconds -= seconds();
	must(work.kind != 'l' || !fhfec_sweep(index));
	must(!fhfec_stats(index, &after) && !fhfec_close(index));
	work.seconds += seconds();
	getrusage(RUSAGE_SELF, &usage);
	printf("{\"seconds\":%.4f,\"rate\":%.0f,\"reads\":%.5f,\"bytes_read\":%.0f,"
	       "\"bytes_written\":%.0f,\"sweeps\":%.0f,\"peak_kib\":%ld}\n",
	       work.seconds, (double)work.count / work.seconds,
	       (double)(after.device_reads - before.device_reads) / (double)work.count,
	       (double)(after.bytes_read - before.bytes_read), (double)after.bytes_written,
	       (double)after.sweeps, usage.ru_maxrss);
	return 0;
}
