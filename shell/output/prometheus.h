/* The text format that the node exporter's textfile collector reads. */
#ifndef OUTPUT_PROMETHEUS_H
#define OUTPUT_PROMETHEUS_H

#include "index/service/shared/counters.h"
#include "shell/output/json.h"

/* Prints the gauges that the JSON of `stats` has, and frees it. Returns a status. */
int prometheus_print(const char *path, json_t *stats);

/* Those of a service. */
void prometheus_print_counters(const char *path, const struct counters *counters);

#endif
