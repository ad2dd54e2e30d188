/* fhfec-sh: the command table at a prompt, or from -c or a script. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "shell/editor.h"

static const enum option_id options[] = { OPT_COMMAND, OPT_PASSWORD_FILE, OPT_HELP, OPT_VERSION,
					  OPT_END };

static void print_help(void)
{
	puts("Usage: fhfec-sh [-c COMMAND]... [--password-file FILE] [INDEX]\n\n"
	     "A shell with the commands of fhfec, without their INDEX, and open, help and\n"
	     "quit. Off a terminal it reads a script, stops at the first trouble and exits 2.\n\n"
	     "Options:");
	options_print(options);
	puts("\nExamples:\n"
	     "  fhfec-sh /dev/sdb\n"
	     "  fhfec-sh --password-file secret tcp:archive.example:6379\n"
	     "  fhfec-sh -c 'resize -n --capacity 1e9' -c 'stats --deep' archive.idx\n"
	     "  fhfec-sh archive.idx <nightly.txt");
}

static int run(struct interpreter *interpreter, const struct arguments *arguments)
{
	const bool at_terminal = isatty(STDIN_FILENO);
	int status = STATUS_DONE;

	if (arguments->operand_count > 1)
		return trouble("expected one index at most; try 'fhfec-sh --help'");
	interpreter->host.password_file = arguments->text[OPT_PASSWORD_FILE];
	if (arguments->operand_count)
		status = interpreter_open(interpreter, *arguments->operands);
	if (at_terminal)
		interpreter->host.confirm = interpreter_confirm;
	for (size_t i = 0; i < arguments->list_count && !status && !interpreter->quitting; i++)
		status = interpreter_run_line(interpreter, arguments->list[i]);
	if (status || arguments->list_count)
		return status;
	if (!at_terminal)
		return interpreter_run_script(interpreter);
	editor_run(interpreter);
	return STATUS_DONE;
}

int main(int argc, char **argv)
{
	struct interpreter interpreter = { 0 };
	struct arguments arguments;
	int status;

	console_init("fhfec-sh");
	status = arguments_parse(&arguments, argc, argv, options, "fhfec-sh --help");
	if (!status && given(&arguments, OPT_HELP))
		print_help();
	else if (!status && given(&arguments, OPT_VERSION))
		printf("fhfec-sh %s\n", fhfec_version());
	else if (!status)
		status = run(&interpreter, &arguments);
	free(interpreter.path);
	arguments_free(&arguments);
	return console_finish(status, STATUS_TROUBLE);
}
