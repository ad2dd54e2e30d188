/* INFO and CONFIG GET. What Redis has too goes by Redis's name, for the monitors that exist. */
#include <fnmatch.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "diskfmt/base/clock.h"
#include "index/service/protocols/redis.h"
#include "index/service/shared/report.h"

static void put(struct strbuf *text, const char *name, uint64_t number)
{
	strbuf_print(text, "%s:%" PRIu64 "\r\n", name, number);
}

static void put_server(const struct service *service, struct strbuf *text)
{
	strbuf_print(text, "redis_version:%s\r\nredis_mode:standalone\r\nfhfec_version:%s\r\n",
		     REDIS_VERSION, fhfec_version());
	put(text, "process_id", (uint64_t)getpid());
	put(text, "uptime_in_seconds", (clock_ms() - service->started_ms) / 1000);
	put(text, "maxmemory", service->memory);
	put(text, "read_only", service->read_only);
	put(text, "loading", 0);
}

static void put_clients(const struct service *service, struct strbuf *text)
{
	put(text, "maxclients", service->max_clients);
}

/* The second number of statm, in pages. */
static uint64_t resident_bytes(void)
{
	FILE *file = fopen("/proc/self/statm", "re");
	char line[128];
	const char *second = file && fgets(line, sizeof(line), file) ? strchr(line, ' ') : NULL;

	if (file)
		fclose(file);
	return second ? strtoull(second, NULL, 10) * (uint64_t)sysconf(_SC_PAGESIZE) : 0;
}

static void put_memory(const struct service *service, struct strbuf *text)
{
	const uint64_t bytes = resident_bytes();
	struct rusage usage = { 0 };

	(void)service;
	getrusage(RUSAGE_SELF, &usage);
	put(text, "used_memory", bytes);
	put(text, "used_memory_rss", bytes);
	put(text, "used_memory_peak", max_u64((uint64_t)usage.ru_maxrss * KIB, bytes));
}

static void put_cpu(const struct service *service, struct strbuf *text)
{
	struct rusage usage = { 0 };

	(void)service;
	getrusage(RUSAGE_SELF, &usage);
	strbuf_print(text, "used_cpu_sys:%ld.%06ld\r\nused_cpu_user:%ld.%06ld\r\n",
		     (long)usage.ru_stime.tv_sec, (long)usage.ru_stime.tv_usec,
		     (long)usage.ru_utime.tv_sec, (long)usage.ru_utime.tv_usec);
}

static void put_latency(const struct service *service, struct strbuf *text)
{
	char lines[LATENCY_TEXT_BYTES];

	strbuf_add(text, lines,
		   (size_t)(counters_write_latencies(&service->counters, lines) - lines));
}

/* While the index cannot be asked, these are its figures from before. */
static void put_index(const struct service *service, struct strbuf *text)
{
	const struct round *round = &service->round;
	char report[REPORT_BYTES];

	if (!round->has_stats && service->may_look)
		strbuf_print(text, "index_error:%s\r\n", round->failure.text);
	if (service->ring)
		strbuf_print(text, "shard:%s\r\n", ring_record(service->ring)->name);
	if (!round->stats.digest_bytes)
		return;
	strbuf_add(text, report, (size_t)(report_write(&round->stats, report) - report));
	put(text, "resident", round->stats.resident_bytes != 0);
	put(text, "upkeep_in_progress", service->is_tending);
}

static void put_keyspace(const struct service *service, struct strbuf *text)
{
	const struct round *round = &service->round;

	if (round->stats.digests)
		strbuf_print(text, "db0:keys=%" PRIu64 ",expires=0,avg_ttl=0\r\n",
			     round->stats.digests);
}

static const struct section {
	const char *name;
	void (*put)(const struct service *service, struct strbuf *text); /* may be NULL */
	const char *constants; /* what is true of any fhfecd; may be NULL */
} sections[] = {
	{ "Server", put_server },
	{ "Clients", put_clients },
	{ "Memory", put_memory, "maxmemory_policy:noeviction\r\n" },
	{ "Persistence", NULL, "rdb_bgsave_in_progress:0\r\naof_rewrite_in_progress:0\r\n" },
	{ "Stats", NULL, "expired_keys:0\r\nevicted_keys:0\r\n" },
	{ "Replication", NULL, "role:master\r\nconnected_slaves:0\r\n" },
	{ "CPU", put_cpu },
	{ "Latency", put_latency },
	{ "Index", put_index },
	{ "Keyspace", put_keyspace },
};

/* A slip's choice has a bit for each section, and this one. */
#define IN_RESP3 ((uint32_t)1 << COUNT_OF(sections))

static void put_section(const struct service *service, const struct section *section,
			struct strbuf *text)
{
	strbuf_print(text, "%s# %s\r\n", text->length ? "\r\n" : "", section->name);
	for (const struct counter *counter = counter_table; counter->field; counter++)
		if (!strcmp(counter->section, section->name))
			put(text, counter->field, counter_value(&service->counters, counter));
	if (section->put)
		section->put(service, text);
	if (section->constants)
		strbuf_add_text(text, section->constants);
}

static void write_info(struct service *service, const struct slip *slip, struct strbuf *out)
{
	struct strbuf text = { 0 };

	for (size_t i = 0; i < COUNT_OF(sections); i++)
		if (slip->choice >> i & 1)
			put_section(service, &sections[i], &text);
	resp_text(out, slip->choice & IN_RESP3, text.data ? text.data : "", text.length);
	out->failed |= text.failed;
	strbuf_free(&text);
}

void redis_info(const struct order *order)
{
	struct round *round = &order->service->round;
	uint32_t choice = order->count == 1 ? IN_RESP3 - 1 : 0;

	for (const struct word *word = order->words + 1; word < order->words + order->count;
	     word++) {
		if (word_is(*word, "all") || word_is(*word, "default") ||
		    word_is(*word, "everything"))
			choice = IN_RESP3 - 1;
		for (size_t i = 0; i < COUNT_OF(sections); i++)
			choice |= (uint32_t)word_is(*word, sections[i].name) << i;
	}
	round->wants_stats = true;
	round->promised += INFO_BYTES;
	round_promise(round, order->talk, write_info, round->operations,
		      choice | (order->talk->speaks_resp3 ? IN_RESP3 : 0));
}

static bool is_asked_for(const struct order *order, const char *name)
{
	for (const struct word *word = order->words + 2; word < order->words + order->count;
	     word++) {
		char pattern[32];

		snprintf(pattern, sizeof(pattern), "%.*s", QUOTED(*word));
		if (word->length < sizeof(pattern) && !fnmatch(pattern, name, FNM_CASEFOLD))
			return true;
	}
	return false;
}

void redis_config(const struct order *order)
{
	const struct {
		const char *name;
		uint64_t value;
	} settings[] = { { "databases", 1 },
			 { "maxclients", order->service->max_clients },
			 { "maxmemory", order->service->memory } };
	size_t count = 0;

	if (order->count < 3 || !word_is(order->words[1], "get")) {
		resp_error(order->out, "ERR CONFIG takes GET only, with a name or a pattern");
		return;
	}
	for (size_t i = 0; i < COUNT_OF(settings); i++)
		count += is_asked_for(order, settings[i].name);
	resp_map(order->out, order->talk->speaks_resp3, count);
	for (size_t i = 0; i < COUNT_OF(settings); i++) {
		char value[24];

		if (!is_asked_for(order, settings[i].name))
			continue;
		resp_bulk(order->out, settings[i].name, strlen(settings[i].name));
		resp_bulk(order->out, value, (size_t)sprintf(value, "%" PRIu64, settings[i].value));
	}
}
