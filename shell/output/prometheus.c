#include "shell/output/prometheus.h"

#include "shell/output/console.h"

static const struct {
	const char *key;
	const char *name;
	const char *help;
	bool is_counter;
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
	{ "answers", "answers", "0 if damage to the log or the journal stops all lookups." },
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
	{ "lookups", "lookups_total", "Digests looked up since the service began.", true },
	{ "lookups_from_ram", "lookups_from_ram_total", "Lookups that needed no read.", true },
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

static void begin(const char *name, const char *help, bool is_counter, const json_t *path)
{
	printf("# HELP fhfec_%s %s\n# TYPE fhfec_%s %s\nfhfec_%s{", name, help, name,
	       is_counter ? "counter" : "gauge", name);
	print_label("index", path);
}

int prometheus_print(const char *path, json_t *stats)
{
	static const char *const texts[] = { "uuid", "label", "hash", "io" };
	json_t *index = json_text(path, strlen(path), NULL);

	console_clear();
	begin("info", "What the index is.", false, index);
	for (size_t i = 0; i < COUNT_OF(texts); i++) {
		putchar(',');
		print_label(texts[i], json_object_get(stats, texts[i]));
	}
	puts("} 1");
	for (size_t i = 0; i < COUNT_OF(metrics); i++) {
		const json_t *value = json_object_get(stats, metrics[i].key);

		if (!json_is_number(value) && !json_is_boolean(value))
			continue;
		begin(metrics[i].name, metrics[i].help, metrics[i].is_counter, index);
		printf("} %.15g\n", json_is_true(value) ? 1 : json_number_value(value));
	}
	json_decref(index);
	json_decref(stats);
	return STATUS_DONE;
}
