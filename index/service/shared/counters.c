#include "index/service/shared/counters.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define BUCKET_FIELD "replies_within_%" PRIu32 "_us"
#define COUNT_FIELD "replies"
#define SUM_FIELD "replies_total_us"

const uint32_t latency_bounds[LATENCY_BOUNDS] = { 50,	  100,	   200,	    500,     1000,   2000,
						  5000,	  10000,   20000,   50000,   100000, 200000,
						  500000, 1000000, 3000000, 10000000 };

#define AT(member) offsetof(struct counters, member)

const struct counter counter_table[] = {
	{ "Clients", "connected_clients", AT(clients), "clients", "Open connections." },
	{ "Clients", "blocked_clients", AT(clients_waiting), "waiting_clients",
	  "Clients that wait for the lock or the device." },
	{ "Clients", "mem_clients_normal", AT(buffer_bytes), "client_buffer_bytes",
	  "Memory of the clients' buffers." },
	{ "Stats", "total_connections_received", AT(connections), "connections_total",
	  "Connections accepted." },
	{ "Stats", "rejected_connections", AT(connections_refused), "refused_connections_total",
	  "Connections refused." },
	{ "Stats", "evicted_clients", AT(clients_dropped), "dropped_clients_total",
	  "Connections ended for a limit on buffers or time." },
	{ "Stats", "total_net_input_bytes", AT(bytes_in), "received_bytes_total",
	  "Bytes from clients." },
	{ "Stats", "total_net_output_bytes", AT(bytes_out), "sent_bytes_total",
	  "Bytes of replies." },
	{ "Stats", "total_commands_processed", AT(commands), "commands_total", "Redis commands." },
	{ "Stats", "total_error_replies", AT(errors), "error_replies_total",
	  "Redis commands that got an error." },
	{ "Stats", "keyspace_hits", AT(hits), "hits_total", "Digests asked about and known." },
	{ "Stats", "keyspace_misses", AT(misses), "misses_total", "Digests asked about and new." },
	{ "Stats", "digests_added", AT(added), "added_digests_total", "Digests added." },
	{ "Stats", "digests_removed", AT(removed), "removed_digests_total", "Digests removed." },
	{ "Stats", "digests_unanswered", AT(unanswered), "unanswered_digests_total",
	  "Digests that the index could not answer." },
	{ "Stats", "nsrl_queries", AT(nsrl_queries), "nsrl_queries_total",
	  "Queries in the nsrlsvr protocol." },
	{ "Stats", "protocol_errors", AT(protocol_errors), "protocol_errors_total",
	  "Connections ended for a malformed request." },
	{ "Stats", "wrong_passwords", AT(wrong_passwords), "wrong_passwords_total",
	  "Passwords refused." },
	{ "Stats", "wrong_shard_errors", AT(wrong_shard), "wrong_shard_errors_total",
	  "Requests refused for another shard's digest." },
	{ "Stats", "abandoned_clients", AT(abandoned), "abandoned_clients_total",
	  "Clients that gave up, or may have, on a request that waited." },
	{ "Stats", "rounds", AT(rounds), "rounds_total", "Batches of requests." },
	{ "Stats", "lock_yields", AT(lock_yields), "lock_yields_total",
	  "Times that another process was given the lock." },
	{ "Stats", "waiting_ms", AT(waiting_ms), "waiting_seconds",
	  "How long requests have now been waiting for the lock or the device." },
	{ "Stats", "probe_age_ms", AT(probe_age_ms), "probe_age_seconds",
	  "Time since the last successful probe of the device began." },
	{ "Stats", "device_outages", AT(outages), "device_outages_total",
	  "Times that no probe of the device succeeded in time." },
	{ 0 },
};

void counters_note_latency(struct counters *counters, uint64_t us, uint64_t requests)
{
	size_t bucket = 0;

	while (bucket < LATENCY_BOUNDS && us > latency_bounds[bucket])
		bucket++;
	counters->latencies[bucket] += requests;
	counters->latency_sum_us += us * requests;
}

char *counters_write_latencies(const struct counters *counters, char *text)
{
	uint64_t sum = 0;

	for (size_t bucket = 0; bucket < LATENCY_BOUNDS; bucket++) {
		sum += counters->latencies[bucket];
		text += sprintf(text, BUCKET_FIELD ":%" PRIu64 "\r\n", latency_bounds[bucket], sum);
	}
	return text + sprintf(text, COUNT_FIELD ":%" PRIu64 "\r\n" SUM_FIELD ":%" PRIu64 "\r\n",
			      sum + counters->latencies[LATENCY_BOUNDS], counters->latency_sum_us);
}

static uint64_t field_of(const char *info, const char *field)
{
	char start[64];
	const int length = snprintf(start, sizeof(start), "\n%s:", field);
	const char *line = strstr(info, start);

	return line ? strtoull(line + length, NULL, 10) : 0;
}

void counters_read(const char *info, struct counters *counters)
{
	uint64_t sum = 0;

	for (const struct counter *counter = counter_table; counter->field; counter++)
		((uint64_t *)counters)[counter->offset / sizeof(uint64_t)] =
			field_of(info, counter->field);
	for (size_t bucket = 0; bucket <= LATENCY_BOUNDS; bucket++) {
		char field[48] = COUNT_FIELD;

		if (bucket < LATENCY_BOUNDS)
			snprintf(field, sizeof(field), BUCKET_FIELD, latency_bounds[bucket]);
		counters->latencies[bucket] = excess(field_of(info, field), sum);
		sum += counters->latencies[bucket];
	}
	counters->latency_sum_us = field_of(info, SUM_FIELD);
}
