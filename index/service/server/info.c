/* INFO. A counter that Redis has too goes by Redis's name, for the monitors that exist. */
#include <inttypes.h>
#include <unistd.h>

#include "diskfmt/base/clock.h"
#include "index/service/server/redis.h"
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
	put(text, "connected_clients", service->counters.clients);
	put(text, "maxclients", service->max_clients);
	put(text, "mem_clients_normal", service->counters.buffer_bytes);
}

static void put_stats(const struct service *service, struct strbuf *text)
{
	const struct counters *counters = &service->counters;

	put(text, "total_connections_received", counters->connections);
	put(text, "rejected_connections", counters->connections_refused);
	put(text, "evicted_clients", counters->clients_dropped);
	put(text, "total_commands_processed", counters->commands);
	put(text, "keyspace_hits", counters->hits);
	put(text, "keyspace_misses", counters->misses);
	put(text, "digests_added", counters->added);
	put(text, "digests_removed", counters->removed);
	put(text, "digests_unanswered", counters->unanswered);
	put(text, "nsrl_queries", counters->nsrl_queries);
	put(text, "protocol_errors", counters->protocol_errors);
	put(text, "wrong_passwords", counters->wrong_passwords);
	put(text, "rounds", counters->rounds);
	put(text, "lock_yields", counters->lock_yields);
}

static void put_index(const struct service *service, struct strbuf *text)
{
	const struct round *round = &service->round;
	char report[REPORT_BYTES];

	if (!round->has_stats) {
		strbuf_print(text, "index_error:%s\r\n", round->failure.text);
		return;
	}
	strbuf_add(text, report, (size_t)(report_write(&round->stats, report) - report));
	put(text, "resident", round->stats.resident_bytes != 0);
	put(text, "upkeep_in_progress", service->is_tending);
}

static void put_keyspace(const struct service *service, struct strbuf *text)
{
	const struct round *round = &service->round;

	if (round->has_stats && round->stats.digests)
		strbuf_print(text, "db0:keys=%" PRIu64 ",expires=0,avg_ttl=0\r\n",
			     round->stats.digests);
}

static const struct {
	const char *name;
	void (*put)(const struct service *service, struct strbuf *text);
} sections[] = {
	{ "Server", put_server }, { "Clients", put_clients },	{ "Stats", put_stats },
	{ "Index", put_index },	  { "Keyspace", put_keyspace },
};

/* The slip's choice has a bit for each section. */
static void write_info(struct service *service, const struct slip *slip, struct strbuf *out)
{
	struct strbuf text = { 0 };

	for (size_t i = 0; i < COUNT_OF(sections); i++)
		if (slip->choice >> i & 1) {
			strbuf_print(&text, "%s# %s\r\n", text.length ? "\r\n" : "",
				     sections[i].name);
			sections[i].put(service, &text);
		}
	resp_bulk(out, text.data ? text.data : "", text.length);
	out->failed |= text.failed;
	strbuf_free(&text);
}

void redis_info(const struct order *order)
{
	struct round *round = &order->service->round;
	struct slip slip = { order->talk, write_info, 0, 0, order->count == 1 ? UINT32_MAX : 0 };

	for (const struct word *word = order->words + 1; word < order->words + order->count;
	     word++) {
		if (word_is(*word, "all") || word_is(*word, "default") ||
		    word_is(*word, "everything"))
			slip.choice = UINT32_MAX;
		for (size_t i = 0; i < COUNT_OF(sections); i++)
			slip.choice |= (uint32_t)word_is(*word, sections[i].name) << i;
	}
	round->wants_stats = true;
	round->promised += INFO_BYTES;
	strbuf_add(&round->slips, &slip, sizeof(slip));
}
