/* stats --deep: a census beside what theory expects. */
#ifndef COMMANDS_STATS_DEEP_H
#define COMMANDS_STATS_DEEP_H

#include "index/core/api/histogram.h"
#include "shell/output/json.h"

int deep_print(const struct census *census, bool keyed);
void deep_json(json_t *json, const struct census *census);

#endif
