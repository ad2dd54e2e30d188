#include "shell/commands/admin/plan_traffic.h"

#include <math.h>
#include <stdio.h>

#include "index/core/bulk/forecast.h"
#include "shell/cli/session.h"
#include "shell/output/columns.h"
#include "shell/output/describe.h"
#include "shell/output/units.h"

#define ROWS 3U

/* A load's traffic is sequential. These are assumptions, and the output says so. */
#define SSD_BYTES_A_SECOND 1e9
#define DISK_BYTES_A_SECOND 2e8
#define DIGESTS_A_SECOND_MAX 4e6

/* Each row has four times the memory of the last. */
static uint64_t memory_of(const struct traffic_plan *plan, unsigned int row)
{
	return min_u64(plan->memory, (uint64_t)1 << 44) << 2 * row;
}

static struct forecast forecast_for(const struct traffic_plan *plan, unsigned int row)
{
	return forecast_of(&plan->table, plan->digests,
			   session_library_memory(memory_of(plan, row)), plan->limit);
}

static struct words say_roughly(double seconds)
{
	static const struct {
		const char *name;
		double seconds;
	} units[] = { { "days", 86400 }, { "hours", 3600 }, { "minutes", 60 }, { "seconds", 1 } };
	struct words words = { "a second" };

	for (size_t i = COUNT_OF(units); i--;)
		if (seconds >= 2 * units[i].seconds)
			snprintf(words.text, sizeof(words.text), "%.0f %s",
				 seconds / units[i].seconds, units[i].name);
	return words;
}

static struct words say_load_time(const struct traffic_plan *plan, double bytes_a_second)
{
	return say_roughly(fmax((double)forecast_for(plan, 0).load_bytes_moved / bytes_a_second,
				(double)plan->digests / DIGESTS_A_SECOND_MAX));
}

void plan_traffic_summarise(const struct traffic_plan *plan)
{
	const uint64_t scratch = forecast_for(plan, 0).scratch_bytes;

	describe_row(
		"Load time",
		"about %s for all in one list, on an SSD that moves 1 GB/s, or %s on a disk at 200 MB/s",
		say_load_time(plan, SSD_BYTES_A_SECOND).text,
		say_load_time(plan, DISK_BYTES_A_SECOND).text);
	if (scratch)
		describe_row("Scratch", "%s during that load, in $TMPDIR or --scratch",
			     say_size(scratch).text);
	describe_row(
		"Memory",
		"up to %s, as --memory says, and 32 MiB of buffers; a cache that spares all reads would take %s",
		say_size(plan->memory).text, say_size(plan->digests * plan->table.slot_bytes).text);
}

int plan_traffic_print(const struct traffic_plan *plan)
{
	struct columns *columns =
		columns_new(">Memory\t>Load: scratch\t>moved\t>written\t>Steady: moved\t>written");

	if (!columns)
		return STATUS_TROUBLE;
	describe_row("Traffic",
		     "Load is one shuffled list into an empty index. Steady is for each new digest "
		     "after that, in batches of %s. Bytes moved are those read and written.",
		     say_count(FORECAST_BATCH).text);
	putchar('\n');
	for (unsigned int row = 0; row < ROWS; row++) {
		const struct forecast forecast = forecast_for(plan, row);

		columns_row(columns, !row, "%s\t%s\t%s\t%s\t%s\t%s",
			    say_size(memory_of(plan, row)).text,
			    say_size(forecast.scratch_bytes).text,
			    say_size(forecast.load_bytes_moved).text,
			    say_size(forecast.load_bytes_written).text,
			    say_size((uint64_t)forecast.steady_bytes_moved).text,
			    say_size((uint64_t)forecast.steady_bytes_written).text);
	}
	return columns_print(columns);
}

json_t *plan_traffic_json(const struct traffic_plan *plan)
{
	json_t *rows = json_array();

	for (unsigned int row = 0; row < ROWS; row++) {
		const struct forecast forecast = forecast_for(plan, row);
		json_t *json = json_object();

		json_put_count(json, "memory", memory_of(plan, row));
		json_put_count(json, "load_rounds", forecast.rounds);
		json_put_count(json, "load_scratch_bytes", forecast.scratch_bytes);
		json_put_count(json, "load_bytes_moved", forecast.load_bytes_moved);
		json_put_count(json, "load_bytes_written", forecast.load_bytes_written);
		json_put_count(json, "changes_per_sweep", forecast.changes_a_sweep);
		json_put_real(json, "steady_bytes_moved", forecast.steady_bytes_moved);
		json_put_real(json, "steady_bytes_written", forecast.steady_bytes_written);
		json_array_append_new(rows, json);
	}
	return rows;
}
