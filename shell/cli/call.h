/* What a command is, and what one run of it is given. */
#ifndef CLI_CALL_H
#define CLI_CALL_H

#include <unistd.h>

#include "shell/cli/options.h"
#include "shell/output/console.h"

/* The exit statuses of check, which are those of fsck. */
enum { CHECK_CLEAN = 0, CHECK_REPAIRED = 1, CHECK_DAMAGED = 4, CHECK_FAILED = 8 };

/* The program that a command runs in. */
struct host {
	bool names_index; /* INDEX is the first operand; otherwise it is `path` */
	const char *path; /* NULL while no index is open */
	bool is_read_only;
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

/* Whether somebody would read a summary on standard error. */
static inline bool call_is_watched(const struct call *call)
{
	return isatty(STDERR_FILENO) && !given(&call->arguments, OPT_QUIET);
}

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
	bool (*changes)(const struct call *call); /* NULL if it never changes the index */
	bool takes_service;			  /* INDEX may be unix:PATH or tcp:HOST:PORT */
};

#endif
