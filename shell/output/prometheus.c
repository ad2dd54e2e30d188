#include "shell/output/prometheus.h"

#include <inttypes.h>

#include "shell/output/console.h"

static const struct {
	const char *key;
	const char *name;
	const char *help;
} metrics[] = {
	{ "digests", "digests", "Digests in the index." },
	{ "capacity", "capacity_digests", "Digests at which the present table is outgrown." },
	{ "fill", "fill_ratio", "Digests over the slots of the region sectors." },
	{ "regions", "regions", "Regions of the table." },
	{ "region_bits", "region_bits", "r: the log2 of the regions, rounded up." },
	{ "pending_changes", "pending_changes", "Changes in the log, not yet in their sectors." },
	{ "overflow_sectors", "overflow_sectors", "Overflow sectors in chains." },
	{ "longest_chain", "longest_chain_sectors", "No chain has more sectors." },
	{ "bytes_used", "used_bytes", "Space that the index spans." },
	{ "bytes_free", "free_bytes", "Space that it can still take." },
	{ "digests_free", "free_digests", "About how many more digests fit." },
	{ "can_grow", "can_grow", "1 if r will rise when the capacity is passed." },
	{ "damaged", "damaged", "1 if damage was met and has not been repaired." },
	{ "answers", "answers",
	  "0 if damage, or a service's loss of its device, stops all lookups." },
	{ "carried_changes", "carried_changes",
	  "Changes that wait in the log for damaged regions." },
	{ "lost_digests", "lost_digests", "Digests that repairs could not restore." },
	{ "collision_probability", "collision_probability", "Chance that two digests are equal." },
	{ "damaged_regions", "damaged_regions",
	  "Regions that are known to be damaged or unreadable." },
	{ "reads_per_hit", "reads_per_hit", "Mean sector reads for a known digest." },
	{ "reads_per_miss", "reads_per_miss", "Mean sector reads for a new digest." },
	{ "chi_square_p", "even_spread_probability", "p of the chi-square test for skew." },
	{ "cached_regions", "cached_regions", "Regions that are whole in the cache." },
	{ "cached_bytes", "cached_bytes", "Memory that the cache's regions take." },
	{ "filter_bytes", "filter_bytes", "Memory that the cache's filter takes." },
	{ "cache_limit", "cache_limit_bytes", "Memory that the cache may take at present." },
	{ "lookups", "lookups_total", "Digests looked up since the service began." },
	{ "lookups_from_ram", "lookups_from_ram_total", "Lookups that needed no read." },
};

/* The format knows three escapes, and takes any other UTF-8 as it is. */
static void print_label(const char *name, const json_t *value)
{
	printf("%s=\"", name);
	for (const char *c = json_string_value(value); c && *c; c++)
		if (strchr("\\\"\n", *c))
			printf("\\%c", *c == '\n' ? 'n' : *c);
		else
			putchar((uint8_t)*c < 0x20 ? ' ' : *c);
	putchar('"');
}

static void begin_sample(const char *name, const json_t *path)
{
	printf("fhfec_%s{", name);
	print_label("index", path);
}

static void declare(const char *name, const char *help, const char *type)
{
	printf("# HELP fhfec_%s %s\n# TYPE fhfec_%s %s\n", name, help, name, type);
}

static void begin(const char *name, const char *help, const json_t *path)
{
	declare(name, help, strstr(name, "_total") ? "counter" : "gauge");
	begin_sample(name, path);
}

int prometheus_print(const char *path, json_t *stats)
{
	static const char *const texts[] = { "uuid", "label", "hash", "io" };
	json_t *index = json_text(path, strlen(path), NULL);

	console_clear();
	begin("info", "What the index is.", index);
	for (size_t i = 0; i < COUNT_OF(texts); i++) {
		putchar(',');
		print_label(texts[i], json_object_get(stats, texts[i]));
	}
	puts("} 1");
	for (size_t i = 0; i < COUNT_OF(metrics); i++) {
		const json_t *value = json_object_get(stats, metrics[i].key);

		if (!json_is_number(value) && !json_is_boolean(value))
			continue;
		begin(metrics[i].name, metrics[i].help, index);
		printf("} %.15g\n", json_is_true(value) ? 1 : json_number_value(value));
	}
	json_decref(index);
	json_decref(stats);
	return STATUS_DONE;
}

static void print_latencies(const struct counters *counters, const json_t *index)
{
	uint64_t sum = 0;

	declare("reply_seconds", "From the arrival of a request to its reply.", "histogram");
	for (size_t bucket = 0; bucket <= LATENCY_BOUNDS; bucket++) {
		sum += counters->latencies[bucket];
		begin_sample("reply_seconds_bucket", index);
		if (bucket < LATENCY_BOUNDS)
			printf(",le=\"%g\"} %" PRIu64 "\n", latency_bounds[bucket] / 1e6, sum);
		else
			printf(",le=\"+Inf\"} %" PRIu64 "\n", sum);
	}
	begin_sample("reply_seconds_sum", index);
	printf("} %.6f\n", (double)counters->latency_sum_us / 1e6);
	begin_sample("reply_seconds_count", index);
	printf("} %" PRIu64 "\n", sum);
}

void prometheus_print_counters(const char *path, const struct counters *counters)
{
	json_t *index = json_text(path, strlen(path), NULL);

	for (const struct counter *counter = counter_table; counter->field; counter++) {
		begin(counter->metric, counter->help, index);
		printf("} %.15g\n", (double)counter_value(counters, counter) /
					    (strstr(counter->field, "_ms") ? 1000 : 1));
	}
	print_latencies(counters, index);
	json_decref(index);
}
