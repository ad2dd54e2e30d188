/*
 * The bench command looks up random digests. They are misses, which read their sector as a hit
 * does, and also the rest of its chain.
 */
#include <stdlib.h>

#include "diskfmt/base/buffer.h"
#include "diskfmt/base/clock.h"
#include "index/core/base/sort.h"
#include "shell/cli/session.h"
#include "shell/commands/commands.h"
#include "shell/output/columns.h"
#include "shell/output/describe.h"
#include "shell/output/units.h"

#define CALLS_MAX ((size_t)1 << 20)

static const size_t batches[] = { 1, 32, 1024, 32768 };
static const struct {
	const char *key;
	double share;
} percentiles[] = { { "p50_us", 0.5 }, { "p90_us", 0.9 }, { "p99_us", 0.99 }, { "max_us", 1 } };

struct bench {
	struct fhfec *index;
	uint64_t duration_ns;
	struct buffer digests;
	struct buffer times; /* of the calls, in nanoseconds */
	unsigned short state[3];
};

struct result {
	size_t batch;
	double rate;
	double reads;
	double us[COUNT_OF(percentiles)];
};

static int time_calls(struct bench *bench, size_t batch, size_t *calls, uint64_t *total)
{
	const size_t bytes = batch * fhfec_digest_bytes(bench->index);
	uint64_t *times = bench->times.data;
	int err = 0;

	do {
		uint64_t start;

		for (size_t at = 0; at < bytes; at += 4)
			put_le((uint8_t *)bench->digests.data + at, 4,
			       (uint64_t)jrand48(bench->state));
		start = clock_ns();
		err = fhfec_query(bench->index, bench->digests.data, batch, NULL);
		times[*calls] = clock_ns() - start;
		*total += times[(*calls)++];
	} while (!err && *total < bench->duration_ns && *calls < CALLS_MAX &&
		 !signals_ask_to_stop());
	return err;
}

/* The lock is kept throughout, as a program that asks often would keep it. */
static int measure(struct bench *bench, size_t batch, struct result *result)
{
	struct fhfec_stats before = { .size = sizeof(before) };
	struct fhfec_stats after = before;
	uint64_t *times = bench->times.data;
	uint64_t total = 0;
	size_t calls = 0;
	int err = fhfec_lock(bench->index);

	if (!err)
		err = fhfec_stats(bench->index, &before);
	if (!err)
		err = time_calls(bench, batch, &calls, &total);
	if (!err)
		err = fhfec_stats(bench->index, &after);
	fhfec_unlock(bench->index);
	if (err)
		return err;
	sort_numbers(times, calls);
	result->batch = batch;
	result->rate = (double)(calls * batch) * 1e9 / (double)total;
	result->reads =
		(double)(after.device_reads - before.device_reads) / (double)(calls * batch);
	for (size_t i = 0; i < COUNT_OF(percentiles); i++) {
		const size_t rank = (size_t)(percentiles[i].share * (double)(calls - 1));

		result->us[i] = (double)times[rank] / 1000;
	}
	return 0;
}

static struct words say_time(double us)
{
	struct words words;

	snprintf(words.text, sizeof(words.text), us < 1000 ? "%.0f us" : "%.1f ms",
		 us < 1000 ? us : us / 1000);
	return words;
}

static int print(const struct call *call, const struct fhfec_stats *stats,
		 const struct result *results)
{
	struct columns *columns =
		columns_new(">Batch\t>Lookups/s\t>Reads each\t>p50\t>p90\t>p99\t>Max");

	if (!columns)
		return STATUS_TROUBLE;
	describe_row("Index", "%s: %s digests, %s", call->path, say_count(stats->digests).text,
		     stats->io);
	describe_row("", "The cache is off. Times are for a whole batch.%s",
		     strcmp(stats->io, "buffered") ? "" : " The page cache is measured too.");
	putchar('\n');
	for (const struct result *row = results; row < results + COUNT_OF(batches); row++)
		columns_row(columns, false, "%s\t%s\t%.3f\t%s\t%s\t%s\t%s",
			    say_count(row->batch).text, say_count((uint64_t)row->rate).text,
			    row->reads, say_time(row->us[0]).text, say_time(row->us[1]).text,
			    say_time(row->us[2]).text, say_time(row->us[3]).text);
	return columns_print(columns);
}

static int print_json(const struct fhfec_stats *stats, const struct result *results)
{
	json_t *json = json_object();
	json_t *rows = json_array();

	json_put_text(json, "io", stats->io);
	for (const struct result *result = results; result < results + COUNT_OF(batches);
	     result++) {
		json_t *row = json_object();

		json_put_count(row, "batch", result->batch);
		json_put_real(row, "lookups_per_second", result->rate);
		json_put_real(row, "reads_per_lookup", result->reads);
		for (size_t i = 0; i < COUNT_OF(percentiles); i++)
			json_put_real(row, percentiles[i].key, result->us[i]);
		json_array_append_new(rows, row);
	}
	json_object_set_new(json, "batches", rows);
	return json_print(json);
}

static int run(const struct call *call, struct bench *bench)
{
	struct fhfec_stats stats = { .size = sizeof(stats) };
	struct result results[COUNT_OF(batches)];

	if (buffer_grow(&bench->times, CALLS_MAX * sizeof(uint64_t)) ||
	    buffer_grow(&bench->digests, batches[COUNT_OF(batches) - 1] * FHFEC_DIGEST_BYTES_MAX))
		return trouble("out of memory");
	for (size_t i = 0; i < COUNT_OF(batches); i++) {
		console_progress("measuring", i, COUNT_OF(batches), NULL);
		if (measure(bench, batches[i], &results[i]))
			return session_failed(call, bench->index);
		if (signals_ask_to_stop())
			return trouble("interrupted");
	}
	if (fhfec_stats(bench->index, &stats))
		return session_failed(call, bench->index);
	return given(&call->arguments, OPT_JSON) ? print_json(&stats, results) :
						   print(call, &stats, results);
}

int run_bench(struct call *call)
{
	const uint64_t ms =
		given(&call->arguments, OPT_SECONDS) ? call->arguments.number[OPT_SECONDS] : 1000;
	const uint64_t seed = clock_ns();
	struct bench bench = { .duration_ns = ms * 1000000 };
	int status;

	if (!ms || ms > 3600000)
		return trouble("--seconds %s: expected 0.001 to 3600",
			       call->arguments.text[OPT_SECONDS]);
	memcpy(bench.state, &seed, sizeof(bench.state));
	bench.index = session_open(call, session_options(call, FHFEC_READ_ONLY | FHFEC_NO_CACHE));
	if (!bench.index)
		return STATUS_TROUBLE;
	status = run(call, &bench);
	buffer_free(&bench.digests);
	buffer_free(&bench.times);
	return session_close(call, bench.index, status);
}
