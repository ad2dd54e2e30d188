/* The part of `plan` that says what loads will cost, with the memory at hand and with more. */
#ifndef ADMIN_PLAN_TRAFFIC_H
#define ADMIN_PLAN_TRAFFIC_H

#include "diskfmt/table.h"
#include "shell/output/json.h"

struct traffic_plan {
	struct table table;
	uint64_t digests;
	uint64_t memory; /* as --memory */
	uint64_t limit;	 /* the block that no area may pass */
};

/* The time of a first load, and the memory. */
void plan_traffic_summarise(const struct traffic_plan *plan);

int plan_traffic_print(const struct traffic_plan *plan);
json_t *plan_traffic_json(const struct traffic_plan *plan);

#endif
