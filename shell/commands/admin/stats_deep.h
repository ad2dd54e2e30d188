/* stats --deep: a histogram beside what theory expects. */
#ifndef COMMANDS_STATS_DEEP_H
#define COMMANDS_STATS_DEEP_H

#include "index/core/api/histogram.h"
#include "shell/output/json.h"

int stats_deep_print(const struct histogram *histogram, bool keyed);
void stats_deep_json(json_t *json, const struct histogram *histogram);

#endif
