/*
 * Runs fhfec-sh's lines: the commands of the table, and its own few. An open index is only a path.
 * Each command opens it for itself, so an idle shell holds nothing.
 */
#ifndef SHELL_INTERPRETER_H
#define SHELL_INTERPRETER_H

#include "shell/command.h"

struct interpreter {
	struct host host;
	char *path;
	bool quitting;
	bool is_timing;
	unsigned int depth; /* of the files that `source` is reading */
};

/* The names of its own commands, NULL-ended. */
extern const char *const interpreter_builtins[];

/* All return STATUS_DONE or STATUS_TROUBLE: a new digest, or a repair, is no trouble. */
int interpreter_open(struct interpreter *interpreter, const char *path);

/* Runs the lines of a text one by one, up to the first trouble. */
int interpreter_run_text(struct interpreter *interpreter, const char *text);

/* Reads standard input up to the first trouble. */
int interpreter_run_script(struct interpreter *interpreter);

/* A host's `confirm`, for a terminal. */
bool interpreter_confirm(const char *action, const char *path);

#endif
