/* The command table. A command is one row: its name, its help and its handler. */
#ifndef SHELL_TABLE_H
#define SHELL_TABLE_H

#include "shell/cli/call.h"

extern const struct command commands[];

#endif
