#include "shell/commands/admin/plan_traffic.h"

#include <stdio.h>

#include "index/core/bulk/forecast.h"
#include "shell/cli/session.h"
#include "shell/output/columns.h"
#include "shell/output/describe.h"
#include "shell/output/units.h"

#define ROWS 3U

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
