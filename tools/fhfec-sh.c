/* fhfec-sh: the command table at a prompt, or from -c or a script. */
#include <stdlib.h>
#include <unistd.h>

#include "shell/cli/program.h"
#include "shell/editor.h"

static const enum option_id options[] = { OPT_COMMAND, OPT_READ_ONLY, OPT_PASSWORD_FILE,
					  OPT_HELP,    OPT_VERSION,   OPT_END };

static int interpret(struct interpreter *interpreter, const struct arguments *arguments)
{
	const bool at_terminal = isatty(STDIN_FILENO);
	int status = STATUS_DONE;

	if (arguments->operand_count > 1)
		return trouble("expected one index at most; try 'fhfec-sh --help'");
	interpreter->host.password_file = arguments->text[OPT_PASSWORD_FILE];
	interpreter->host.is_read_only = given(arguments, OPT_READ_ONLY);
	if (arguments->operand_count)
		status = interpreter_open(interpreter, *arguments->operands);
	if (at_terminal)
		interpreter->host.confirm = interpreter_confirm;
	for (size_t i = 0;
	     i < arguments->list[OPT_COMMAND].count && !status && !interpreter->quitting; i++)
		status = interpreter_run_text(interpreter, arguments->list[OPT_COMMAND].items[i]);
	if (status || arguments->list[OPT_COMMAND].count)
		return status;
	if (!at_terminal)
		return interpreter_run_script(interpreter);
	editor_run(interpreter);
	return STATUS_DONE;
}

static int run(const struct arguments *arguments)
{
	struct interpreter interpreter = { 0 };
	const int status = interpret(&interpreter, arguments);

	free(interpreter.path);
	return status;
}

static const struct program program = {
	.name = "fhfec-sh",
	.usage = "[-c COMMAND]... [--read-only] [--password-file FILE] [INDEX]\n\n"
		 "A shell with the commands of fhfec, without their INDEX, and open, source,\n"
		 "timer, help and quit. Off a terminal it reads a script, stops at the first\n"
		 "trouble and exits 2.\n",
	.examples = "  fhfec-sh /dev/sdb\n"
		    "  fhfec-sh --password-file secret tcp:archive.example:6379\n"
		    "  fhfec-sh -c 'resize -n --capacity 1e9' -c 'stats --deep' archive.idx\n"
		    "  fhfec-sh archive.idx <nightly.txt\n",
	.options = options,
	.run = run,
};

int main(int argc, char **argv)
{
	return program_main(&program, argc, argv);
}
