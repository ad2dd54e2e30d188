/*
 * What fhfecd does with its options: opens the index, listens, and serves until it is told to stop.
 */
#ifndef COMMANDS_SERVE_H
#define COMMANDS_SERVE_H

#include "shell/cli/options.h"

/* Returns an exit status. */
int serve(const struct arguments *arguments, const char *path);

#endif
