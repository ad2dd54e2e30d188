/* The command table. A command is one row: its name, its help and its handler. */
#ifndef SHELL_COMMAND_H
#define SHELL_COMMAND_H

#include "shell/console.h"
#include "shell/options.h"

/* One run of a command. `operands` are those after INDEX. */
struct call {
	const struct command *command;
	const char *path;
	struct arguments arguments;
	const char **operands;
	size_t operand_count;
	struct fhfec_error error;
};

struct command {
	const char *name;
	bool takes_index;
	const char *operands; /* synopsis, without INDEX; empty for none */
	const char *summary;
	const char *details;
	const char
		*examples; /* a line each; "@" stands for the command up to and including INDEX */
	const enum option_id *options;
	int failure; /* the exit status when it cannot run */
	int (*run)(struct call *call);
};

extern const struct command commands[];

const struct command *command_find(const char *name);

/* Runs a command whose name is argv[0]. INDEX is `path`, or if that is NULL the first operand. */
int command_run(const struct command *command, const char *path, int argc, char **argv);

void command_print_list(void);
void command_print_help(const struct command *command, bool with_index);

int run_add(struct call *call);
int run_query(struct call *call);
int run_remove(struct call *call);
int run_export(struct call *call);
int run_stats(struct call *call);
int run_check(struct call *call);
int run_resize(struct call *call);

#endif
