/* stats */
#include <inttypes.h>
#include <math.h>

#include "index/core/plan/model.h"
#include "shell/cli/remote.h"
#include "shell/cli/session.h"
#include "shell/commands/admin/stats_deep.h"
#include "shell/commands/commands.h"
#include "shell/output/describe.h"
#include "shell/output/prometheus.h"
#include "shell/output/units.h"

static double fill_of(const struct fhfec_stats *stats)
{
	return (double)stats->digests / ((double)stats->regions * stats->slots_per_sector);
}

/* Up to the index's limit, and for an image no more than its file system has. */
static uint64_t bytes_free(const struct call *call, const struct fhfec_stats *stats)
{
	return min_u64(stats->bytes_limit ? excess(stats->bytes_limit, stats->bytes_used) :
					    UINT64_MAX,
		       session_free_space(call));
}

static void print_headroom(const struct call *call, const struct fhfec_stats *stats)
{
	const uint64_t bytes = bytes_free(call, stats);

	if (stats->digests > stats->capacity)
		describe_row("Room", "%s digests beyond the capacity, in chains",
			     say_count(stats->digests - stats->capacity).text);
	else
		describe_row("Room", "%s more digests before %s",
			     say_count(stats->capacity - stats->digests).text,
			     describe_can_grow(stats) && !(stats->health & FHFEC_HEALTH_DAMAGED) ?
				     "the next growth" :
				     "chains grow");
	if (stats->max_digests)
		describe_row("", "about %s more digests still fit in all; it is %.0f%% full",
			     say_count(excess(stats->max_digests, stats->digests)).text,
			     100 * (double)stats->digests / (double)stats->max_digests);
	if (bytes != UINT64_MAX)
		describe_row("", "%s more on the device", say_size(bytes).text);
}

static void print_health(const struct fhfec_stats *stats)
{
	if (stats->health & FHFEC_HEALTH_NO_ANSWERS)
		describe_row(
			"Damage",
			"to the log or the journal, so no lookup is answered; run fhfec check");
	if (stats->damaged_regions)
		describe_row("Damage",
			     "at least %s damaged or unreadable region%s; run fhfec check",
			     say_count(stats->damaged_regions).text,
			     stats->damaged_regions == 1 ? "" : "s");
	else if (stats->health & FHFEC_HEALTH_DAMAGED)
		describe_row("Damage", "a damaged or unreadable overflow sector; run fhfec check");
	if (stats->carried_changes)
		describe_row("Carried",
			     "%s changes stay in the log until their regions can be read",
			     say_count(stats->carried_changes).text);
	if (stats->health & FHFEC_HEALTH_REPAIR_UNFINISHED)
		describe_row("Damage", "a repair was interrupted; run fhfec check --repair again");
}

/* A cache lives in one process, so only a service has one to show. */
static void print_cache(const struct call *call, const struct fhfec_stats *stats)
{
	if (!link_is_target(call->path)) {
		describe_row("Cache",
			     "each process has its own; stats of a service shows that one");
		return;
	}
	if (stats->cache_limit)
		describe_row("Cache", "%s of %s regions in %s, and %s of filter; room for %s",
			     say_count(stats->cached_regions).text, say_count(stats->regions).text,
			     say_size(stats->cached_bytes).text, say_size(stats->filter_bytes).text,
			     say_size(stats->cache_limit).text);
	else if (!stats->resident_bytes && !stats->filter_bytes) /* Release 1.0 gives no limit. */
		describe_row("Cache", "off");
	if (stats->lookups)
		describe_row("Lookups", "%s, of which RAM answered %s (%.1f%%)",
			     say_count(stats->lookups).text,
			     say_count(stats->lookups_from_ram).text,
			     100 * (double)stats->lookups_from_ram / (double)stats->lookups);
}

static void print(const struct call *call, const struct fhfec_stats *stats)
{
	describe_geometry(call->path, stats);
	describe_row("Digests", "%s, filling %.1f%% of the slots", say_count(stats->digests).text,
		     100 * fill_of(stats));
	describe_row("Pending", "%s changes in the log", say_count(stats->pending_changes).text);
	describe_row("Chains", "%s overflow sectors, %s free; the longest has %s",
		     say_count(stats->overflow_sectors).text, say_count(stats->free_sectors).text,
		     say_count(stats->longest_chain).text);
	describe_space(stats);
	if (stats->digests)
		describe_row("", "%s a digest", say_size(stats->bytes_used / stats->digests).text);
	print_headroom(call, stats);
	describe_collisions(stats->digests, stats->digest_bytes);
	describe_row("I/O", "%s", stats->io);
	print_cache(call, stats);
	if (stats->next_regions != stats->regions)
		describe_row("Resizing", "to r = %s; %s, and fhfec resize %s gives it up",
			     say_r(stats->next_regions).text,
			     stats->health & FHFEC_HEALTH_DAMAGED ? "damage may be stalling it" :
								    "the next change finishes it",
			     say_regions_option(stats->regions).text);
	print_health(stats);
	if (stats->lost_ranges)
		describe_row("Lost", "%s digests in %s ranges, to damage that was repaired",
			     say_count(stats->lost_digests).text,
			     say_count(stats->lost_ranges).text);
}

static void put_cache(json_t *json, const struct fhfec_stats *stats)
{
	json_put_count(json, "cached_regions", stats->cached_regions);
	json_put_count(json, "cached_bytes", stats->cached_bytes);
	json_put_count(json, "filter_bytes", stats->filter_bytes);
	json_put_count(json, "cache_limit", stats->cache_limit);
	json_put_count(json, "lookups", stats->lookups);
	json_put_count(json, "lookups_from_ram", stats->lookups_from_ram);
}

static json_t *as_json(const struct call *call, const struct fhfec_stats *stats,
		       const struct histogram *histogram)
{
	const uint64_t bytes = bytes_free(call, stats);
	json_t *json = describe_json(stats);

	json_put_real(json, "fill", fill_of(stats));
	json_put_count(json, "digests_before_growth", excess(stats->capacity, stats->digests));
	json_put_real(json, "bytes_per_digest",
		      stats->digests ? (double)stats->bytes_used / (double)stats->digests : NAN);
	if (bytes != UINT64_MAX)
		json_put_count(json, "bytes_free", bytes);
	describe_collisions_json(json, stats->digests, stats->digest_bytes);
	if (link_is_target(call->path))
		put_cache(json, stats);
	if (histogram)
		stats_deep_json(json, histogram);
	return json;
}

static int show(const struct call *call, const struct fhfec_stats *stats,
		const struct histogram *histogram)
{
	if (given(&call->arguments, OPT_JSON))
		return json_print(as_json(call, stats, histogram));
	if (given(&call->arguments, OPT_PROMETHEUS))
		return prometheus_print(call->path, as_json(call, stats, histogram));
	print(call, stats);
	return histogram ? stats_deep_print(histogram, stats->flags & FHFEC_FORMAT_KEYED) :
			   STATUS_DONE;
}

static int show_service(const struct call *call)
{
	struct fhfec_stats stats;
	struct counters counters;
	bool has_figures;
	int status;

	if (given(&call->arguments, OPT_DEEP))
		return remote_refuse(call->path, "stats --deep");
	status = remote_stats(call, &stats, &counters, &has_figures);
	/* A monitor must see that it has stopped answering; a person has the message. */
	if (!has_figures || (status && !given(&call->arguments, OPT_JSON) &&
			     !given(&call->arguments, OPT_PROMETHEUS)))
		return status;
	stats.health |= status ? FHFEC_HEALTH_NO_ANSWERS : 0U;
	if (show(call, &stats, NULL))
		return STATUS_TROUBLE;
	if (given(&call->arguments, OPT_PROMETHEUS))
		prometheus_print_counters(call->path, &counters);
	return status;
}

static int show_index(struct call *call)
{
	const bool deep = given(&call->arguments, OPT_DEEP);
	struct fhfec_stats stats = { .size = sizeof(stats) };
	struct histogram histogram = { 0 };
	struct fhfec *index = session_open(call, session_options(call, FHFEC_READ_ONLY));
	int status = STATUS_DONE;
	int err;

	if (!index)
		return STATUS_TROUBLE;
	err = deep ? histogram_measure(index, &histogram) : 0;
	if (!err)
		err = fhfec_stats(index, &stats);
	if (histogram.damaged)
		stats.health |= FHFEC_HEALTH_DAMAGED;
	stats.damaged_regions = max_u64(stats.damaged_regions, histogram.damaged);
	/* A monitor must see that an index has stopped answering. */
	if (!err || stats.health & FHFEC_HEALTH_NO_ANSWERS)
		status = show(call, &stats, deep ? &histogram : NULL);
	if (err)
		status = session_failed(call, index);
	if (histogram.damaged)
		status = trouble("%s: damaged regions are left out (%s); run fhfec check",
				 call->path, say_count(histogram.damaged).text);
	return session_close(call, index, status);
}

int run_stats(struct call *call)
{
	if (arguments_exclude(&call->arguments, OPT_JSON, OPT_PROMETHEUS))
		return STATUS_TROUBLE;
	return link_is_target(call->path) ? show_service(call) : show_index(call);
}
