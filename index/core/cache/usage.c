#include "index/core/cache/usage.h"

/* A streak lasts while there are this many adds for each other lookup, give or take a few. */
#define ADDS_AN_INTERRUPTION 8U
#define INTERRUPTIONS_MAX 4096U

/* It is a load once it has added this part of the digests. */
#define LOAD_SHARE 8U

/* About what sorting a digest and searching its sector take beyond a search in RAM. */
#define SORTING_NS 50U

void usage_note_answers(struct usage *usage, uint64_t hits, uint64_t misses, bool may_add)
{
	const uint64_t adds = may_add ? misses : 0;

	usage->hits += hits;
	usage->misses += misses;
	usage->interruptions = min_u64(
		excess(usage->interruptions + ADDS_AN_INTERRUPTION * (hits + misses - adds), adds),
		INTERRUPTIONS_MAX);
	usage->streak = usage->interruptions < INTERRUPTIONS_MAX ? usage->streak + adds : 0;
}

void usage_note_reads(struct usage *usage, uint64_t regions, uint64_t lookups, uint64_t misses,
		      uint64_t ns)
{
	usage->spent_ns += ns;
	usage->regions_read += regions;
	usage->spent_on_misses_ns += lookups ? ns / lookups * misses : 0;
	usage->spent_since_plan_ns += ns;
}

void usage_note_sorting(struct usage *usage, uint64_t count)
{
	usage->spent_ns += count * SORTING_NS;
}

void usage_start_afresh(struct usage *usage)
{
	usage->spent_ns = 0;
	usage->spent_on_misses_ns = 0;
	usage->regions_read = 0;
}

bool usage_is_loading(const struct usage *usage, uint64_t digests)
{
	return usage->streak > digests / LOAD_SHARE;
}
