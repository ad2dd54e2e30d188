/* What a service counts. INFO carries it to `fhfec stats`, under Redis's names where it has any. */
#ifndef SHARED_COUNTERS_H
#define SHARED_COUNTERS_H

#include "diskfmt/base/bytes.h"

#define LATENCY_BOUNDS 16U

/* Ascending, in microseconds. */
extern const uint32_t latency_bounds[LATENCY_BOUNDS];

struct counters {
	uint64_t clients;
	uint64_t clients_waiting;
	uint64_t buffer_bytes;
	uint64_t connections;
	uint64_t connections_refused;
	uint64_t clients_dropped;
	uint64_t bytes_in;
	uint64_t bytes_out;
	uint64_t commands;
	uint64_t errors;
	uint64_t nsrl_queries;
	uint64_t protocol_errors;
	uint64_t wrong_passwords;
	uint64_t wrong_shard;
	uint64_t abandoned;
	uint64_t rounds;
	uint64_t hits;
	uint64_t misses;
	uint64_t unanswered;
	uint64_t added;
	uint64_t removed;
	uint64_t lock_yields;
	uint64_t waiting_ms;
	uint64_t probe_age_ms;
	uint64_t outages;

	/* From a request's arrival to its reply. The last bucket is for those beyond every bound.
	 */
	uint64_t latencies[LATENCY_BOUNDS + 1];
	uint64_t latency_sum_us;
};

struct counter {
	const char *section; /* of INFO */
	const char *field;   /* One that ends in _ms has its metric in seconds. */
	size_t offset;
	const char *metric; /* for Prometheus; that of a counter ends in _total */
	const char *help;
};

/* It ends with a row of zeros. */
extern const struct counter counter_table[];

static inline uint64_t counter_value(const struct counters *counters, const struct counter *counter)
{
	return ((const uint64_t *)counters)[counter->offset / sizeof(uint64_t)];
}

void counters_note_latency(struct counters *counters, uint64_t us, uint64_t requests);

#define LATENCY_TEXT_BYTES ((size_t)1024)

/* Writes the latencies as lines of INFO, and returns their end. */
char *counters_write_latencies(const struct counters *counters, char *text);

/* Whatever INFO lacks is 0. */
void counters_read(const char *info, struct counters *counters);

#endif
