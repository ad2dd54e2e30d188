#include "shell/cli/program.h"

#include <stdio.h>

static int run(const struct program *program, const struct arguments *arguments)
{
	if (given(arguments, OPT_HELP)) {
		printf("Usage: %s %s\nOptions:\n", program->name, program->usage);
		options_print(program->options);
		printf("\nExamples:\n%s", program->examples);
	} else if (given(arguments, OPT_VERSION)) {
		printf("%s %s\n", program->name, fhfec_version());
	} else {
		return program->run(arguments);
	}
	return STATUS_DONE;
}

int program_main(const struct program *program, int argc, char **argv)
{
	struct arguments arguments;
	char help[64];
	int status;

	console_init(program->name);
	snprintf(help, sizeof(help), "%s --help", program->name);
	status = arguments_parse(&arguments, argc, argv, program->options, help);
	if (!status)
		status = run(program, &arguments);
	arguments_free(&arguments);
	return console_finish(status, STATUS_TROUBLE);
}
