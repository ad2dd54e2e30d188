/* fhfec: one command of the table, for scripts. */
#include <stdio.h>

#include "shell/command.h"

static void print_help(void)
{
	puts("Usage: fhfec COMMAND [INDEX] [ARGUMENT]...\n"
	     "       fhfec help [COMMAND] | --help | --version\n\n"
	     "Answers whether digests were stored before. INDEX is a device or an image that\n"
	     "fhfec-mkfs has formatted. For add, query, remove, scan and stats it may also be\n"
	     "a service, as unix:PATH or tcp:HOST:PORT. 'fhfec COMMAND --help' describes a\n"
	     "command.\n\n"
	     "Commands:");
	command_print_list();
	puts("\nExamples:\n"
	     "  sha256sum -- * | fhfec add archive.idx\n"
	     "  if fhfec query -q archive.idx \"$digest\"; then echo known; fi\n"
	     "  fhfec scan --add tcp:127.0.0.1:6379 photos\n"
	     "  fhfec stats /dev/sdb");
}

static bool is_either(const char *word, const char *one, const char *other)
{
	return !strcmp(word, one) || !strcmp(word, other);
}

int main(int argc, char **argv)
{
	const struct command *command;
	bool help;

	console_init("fhfec");
	if (argc < 2)
		return trouble("which command? try 'fhfec --help'");
	help = is_either(argv[1], "--help", "-h") || !strcmp(argv[1], "help");
	command = command_find(argv[help && argc > 2 ? 2 : 1]);
	if (command && !help)
		return command_run(command, &(struct host){ .names_index = true }, argc - 1,
				   argv + 1);
	if (command)
		command_print_help(command, true);
	else if (help && argc == 2)
		print_help();
	else if (is_either(argv[1], "--version", "-V"))
		printf("fhfec %s\n", fhfec_version());
	else if (*argv[1] == '-' && !help)
		return trouble("%s: the command comes before its options; try 'fhfec --help'",
			       argv[1]);
	else
		return command_unknown(argv[help ? 2 : 1], NULL, "fhfec --help");
	return console_finish(STATUS_DONE, STATUS_TROUBLE);
}
