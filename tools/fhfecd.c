/* fhfecd: the index as a service. */
#include <stdio.h>

#include "shell/console.h"
#include "shell/serve.h"

static const enum option_id options[] = {
	OPT_SOCKET,    OPT_SOCKET_MODE, OPT_LISTEN, OPT_NSRL,	     OPT_PASSWORD_FILE,
	OPT_READ_ONLY, OPT_RESIDENT,	OPT_MEMORY, OPT_MAX_CLIENTS, OPT_PLAIN_IO,
	OPT_HELP,      OPT_VERSION,	OPT_END,
};

static void print_help(void)
{
	puts("Usage: fhfecd INDEX [OPTION]...\n\n"
	     "Serves an index to Redis and nsrlsvr clients, in the foreground, until SIGTERM.\n"
	     "With no address it listens on INDEX.sock, or for a device on\n"
	     "/run/fhfec/NAME.sock. --listen beyond loopback needs --password-file. Nothing\n"
	     "is encrypted, and the nsrlsvr protocol has no password.\n\n"
	     "Options:");
	options_print(options);
	puts("\nExamples:\n"
	     "  fhfecd archive.idx &\n"
	     "  fhfec query unix:archive.idx.sock \"$digest\"\n"
	     "  redis-cli -s archive.idx.sock SETNX \"$digest\" 1\n"
	     "  fhfecd nsrl.idx --read-only --resident --memory 2G --nsrl 127.0.0.1:9120");
}

static int run(const struct arguments *arguments)
{
	if (given(arguments, OPT_HELP))
		print_help();
	else if (given(arguments, OPT_VERSION))
		printf("fhfecd %s\n", fhfec_version());
	else if (arguments->operand_count != 1)
		return trouble("expected one index; try 'fhfecd --help'");
	else
		return serve(arguments, arguments->operands[0]);
	return STATUS_DONE;
}

int main(int argc, char **argv)
{
	struct arguments arguments;
	int status;

	console_init("fhfecd");
	status = arguments_parse(&arguments, argc, argv, options, "fhfecd --help");
	if (!status)
		status = run(&arguments);
	arguments_free(&arguments);
	return console_finish(status, STATUS_TROUBLE);
}
