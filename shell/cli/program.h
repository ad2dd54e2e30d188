/* The frame of a program that has options and operands, and no commands. */
#ifndef CLI_PROGRAM_H
#define CLI_PROGRAM_H

#include "shell/cli/options.h"
#include "shell/output/console.h"

struct program {
	const char *name;
	const char *usage; /* what follows the name, and a paragraph */
	const char *examples;
	const enum option_id *options;
	int (*run)(const struct arguments *arguments);
};

/* Answers --help and --version, or else runs it. Returns the exit status. */
int program_main(const struct program *program, int argc, char **argv);

#endif
