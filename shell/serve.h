/*
 * What fhfecd does with its options: opens the index, listens, and serves
 * until it is told to stop.
 */
#ifndef SHELL_SERVE_H
#define SHELL_SERVE_H

#include "shell/options.h"

/* Returns an exit status. */
int serve(const struct arguments *arguments, const char *path);

#endif
