/* The handlers of the commands. Each returns an exit status. */
#ifndef COMMANDS_COMMANDS_H
#define COMMANDS_COMMANDS_H

#include "shell/cli/call.h"

int run_add(struct call *call);
int run_query(struct call *call);
int run_remove(struct call *call);
int run_scan(struct call *call);
int run_match(struct call *call);
int run_analyze(struct call *call);
int run_archive(struct call *call);
int run_extract(struct call *call);
int run_export(struct call *call);
int run_dump(struct call *call);
int run_restore(struct call *call);
int run_stats(struct call *call);
int run_check(struct call *call);
int run_resize(struct call *call);
int run_plan(struct call *call);
int run_inspect(struct call *call);
int run_label(struct call *call);
int run_devices(struct call *call);
int run_bench(struct call *call);

#endif
