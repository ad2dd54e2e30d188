/*
 * work PATH load FIRST COUNT BATCH           adds new digests
 * work PATH hits|misses STORED COUNT BATCH
 * work PATH mixed STORED COUNT BATCH FIRST   adds; a tenth are new, from number FIRST on
 *
 * Drives a store as a user would, checks every answer, and prints one line of JSON. The time is the
 * store's own, with the closing of one that was changed. $VARIANT chooses its settings, and with
 * $WARM the work is first done once untimed, on other digests.
 */
#include <sys/resource.h>

#include "index/core/base/sort.h"
#include "tests/bench/store.h"

struct work {
	uint64_t stored;
	uint64_t next_new;
	uint64_t new_tenths;
	bool adding;
	uint64_t count;
	size_t batch;
	struct rng rng;

	uint8_t *digests;
	uint8_t *expected;
	uint8_t *known;
	uint8_t *sorted;
	uint8_t *sorted_known;
	uint64_t *order;
	uint64_t *times; /* of the batches, in nanoseconds */
};

static void make_batch(struct work *work, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		work->expected[i] = rng_below(&work->rng, 10) >= work->new_tenths;
		digest_number(work->expected[i] ? rng_below(&work->rng, work->stored) :
						  work->next_new++,
			      work->digests + i * DIGEST_BYTES);
	}
	memset(work->known, 0xff, count);
}

static void ask(struct work *work, size_t count)
{
	void (*call)(const uint8_t *, size_t, uint8_t *) = work->adding ? store_add : store_query;

	if (!store_wants_order) {
		call(work->digests, count, work->known);
		return;
	}
	sort_keys(work->digests, DIGEST_BYTES, DIGEST_BYTES, count, work->order);
	for (size_t i = 0; i < count; i++)
		memcpy(work->sorted + i * DIGEST_BYTES,
		       work->digests + order_index(work->order[i]) * DIGEST_BYTES, DIGEST_BYTES);
	call(work->sorted, count, work->sorted_known);
	for (size_t i = 0; i < count; i++)
		work->known[order_index(work->order[i])] = work->sorted_known[i];
}

static double run(struct work *work)
{
	double total = 0;

	for (uint64_t done = 0; done < work->count; done += work->batch) {
		const size_t count = (size_t)min_u64(work->batch, work->count - done);
		double took;

		make_batch(work, count);
		took = -seconds();
		ask(work, count);
		took += seconds();
		must(!memcmp(work->known, work->expected, count));
		work->times[done / work->batch] = (uint64_t)(took * 1e9);
		total += took;
	}
	return total;
}

/* Of /proc/self/io: what reached the block layer. */
static double io_bytes(const char *name)
{
	FILE *file = fopen("/proc/self/io", "r");
	char line[64];

	while (file && fgets(line, sizeof(line), file))
		if (!strncmp(line, name, strlen(name))) {
			fclose(file);
			return strtod(line + strlen(name), NULL);
		}
	abort();
}

static struct work read_arguments(int argc, char **argv)
{
	const bool mixed = argc == 7 && !strcmp(argv[2], "mixed");
	struct work work = { .adding = mixed || (argc == 6 && !strcmp(argv[2], "load")) };

	must(mixed || argc == 6);
	work.stored = strtoull(argv[3], NULL, 10);
	work.next_new = work.adding ? strtoull(argv[mixed ? 6 : 3], NULL, 10) : ABSENT;
	work.new_tenths = mixed ? 1 : strcmp(argv[2], "hits") ? 10 : 0;
	work.count = strtoull(argv[4], NULL, 10);
	work.batch = strtoull(argv[5], NULL, 10);
	must(work.count && work.batch);
	work.rng = rng_seeded(work.batch + work.next_new);
	work.digests = must_allocate(work.batch, DIGEST_BYTES);
	work.expected = must_allocate(work.batch, 1);
	work.known = must_allocate(work.batch, 1);
	work.sorted = must_allocate(work.batch, DIGEST_BYTES);
	work.sorted_known = must_allocate(work.batch, 1);
	work.order = must_allocate(work.batch, sizeof(uint64_t));
	work.times = must_allocate(div_up(work.count, work.batch), sizeof(uint64_t));
	return work;
}

int main(int argc, char **argv)
{
	static struct work work;
	const char *variant = getenv("VARIANT");
	struct rusage usage;
	size_t batches;
	double closing;
	double took;

	work = read_arguments(argc, argv);
	store_open(&(struct store_setup){ argv[1], variant ? variant : "", work.adding });
	if (getenv("WARM"))
		run(&work);
	took = run(&work);
	putchar('{');
	closing = seconds();
	store_close();
	took += work.adding ? seconds() - closing : 0;
	batches = (size_t)div_up(work.count, work.batch);
	sort_numbers(work.times, batches);
	getrusage(RUSAGE_SELF, &usage);
	printf("\"count\":%.0f,\"seconds\":%.4f,\"rate\":%.0f,\"p99_us\":%.1f,\"bytes_read\":%.0f,"
	       "\"bytes_written\":%.0f,\"peak_kib\":%ld}\n",
	       (double)work.count, took, (double)work.count / took,
	       (double)work.times[div_up(batches * 99, 100) - 1] / 1000, io_bytes("read_bytes:"),
	       io_bytes("write_bytes:"), usage.ru_maxrss);
	return 0;
}
