/* stats --deep: a census beside what theory expects. */
#ifndef SHELL_DEEP_H
#define SHELL_DEEP_H

#include "index/census.h"
#include "shell/json.h"

int deep_print(const struct census *census, bool keyed);
void deep_json(json_t *json, const struct census *census);

#endif
