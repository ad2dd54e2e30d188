/* Finds a command in the table, and runs it or prints its help. */
#ifndef SHELL_COMMAND_H
#define SHELL_COMMAND_H

#include "shell/table.h"

const struct command *command_find(const char *name);

/*
 * Complains of an unknown command. It suggests the closest name in the table or in `others`, a list
 * that ends in NULL.
 */
int command_unknown(const char *name, const char *const *others, const char *help);

/* Runs a command whose name is argv[0]. */
int command_run(const struct command *command, const struct host *host, int argc, char **argv);

void command_print_list(void);
void command_print_help(const struct command *command, bool with_index);

#endif
