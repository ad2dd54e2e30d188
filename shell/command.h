/* The command table. A command is one row: its name, its help and its handler. */
#ifndef SHELL_COMMAND_H
#define SHELL_COMMAND_H

#include "shell/cli/options.h"
#include "shell/output/console.h"

/* The exit statuses of check, which are those of fsck. */
enum { CHECK_CLEAN = 0, CHECK_REPAIRED = 1, CHECK_DAMAGED = 4, CHECK_FAILED = 8 };

/* The program that a command runs in. */
struct host {
	bool names_index;	   /* INDEX is the first operand; otherwise it is `path` */
	const char *path;	   /* NULL while no index is open */
	bool input_is_taken;	   /* by a script */
	const char *password_file; /* for commands that name none; may be NULL */
	bool (*confirm)(const char *action, const char *path); /* NULL: nobody is there to ask */
};

/* One run of a command. `operands` are those after INDEX. */
struct call {
	const struct command *command;
	const struct host *host;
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
	/* What it would destroy, as "Remove digests from", or NULL. May itself be NULL. */
	const char *(*destroys)(const struct arguments *arguments);
	bool takes_service; /* INDEX may be unix:PATH or tcp:HOST:PORT */
};

extern const struct command commands[];

const struct command *command_find(const char *name);

/*
 * Complains of an unknown command, suggesting the closest among `others`
 * (NULL-ended) and the table.
 */
int command_unknown(const char *name, const char *const *others, const char *help);

/* Runs a command whose name is argv[0]. */
int command_run(const struct command *command, const struct host *host, int argc, char **argv);

void command_print_list(void);
void command_print_help(const struct command *command, bool with_index);

int run_add(struct call *call);
int run_query(struct call *call);
int run_remove(struct call *call);
int run_scan(struct call *call);
int run_analyze(struct call *call);
int run_export(struct call *call);
int run_stats(struct call *call);
int run_check(struct call *call);
int run_resize(struct call *call);
int run_plan(struct call *call);
int run_inspect(struct call *call);
int run_label(struct call *call);
int run_devices(struct call *call);
int run_bench(struct call *call);

#endif
