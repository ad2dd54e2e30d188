#include "shell/command.h"

#include <stdio.h>

const struct command *command_find(const char *name)
{
	for (const struct command *command = commands; command->name; command++)
		if (!strcmp(command->name, name))
			return command;
	return NULL;
}

void command_print_list(void)
{
	for (const struct command *command = commands; command->name; command++)
		printf("  %-9s %s\n", command->name, command->summary);
}

static void print_invocation(const struct command *command, bool with_program, const char *index)
{
	if (with_program)
		printf("%s ", console_program());
	fputs(command->name, stdout);
	if (with_program && command->takes_index)
		printf(" %s", index);
}

void command_print_help(const struct command *command, bool with_index)
{
	fputs("Usage: ", stdout);
	print_invocation(command, with_index, "INDEX");
	printf("%s%s [OPTION]...\n\n%c%s.\n%s\nOptions:\n", *command->operands ? " " : "",
	       command->operands, *command->summary - 'a' + 'A', command->summary + 1,
	       command->details);
	options_print(command->options);
	fputs("\nExamples:\n  ", stdout);
	for (const char *c = command->examples; *c; c++)
		if (*c == '@')
			print_invocation(command, with_index, "archive.idx");
		else
			printf("%c%s", *c, *c == '\n' && c[1] ? "  " : "");
}

static int dispatch(struct call *call, const char *help)
{
	const struct command *command = call->command;

	call->operands = call->arguments.operands;
	call->operand_count = call->arguments.operand_count;
	if (command->takes_index && !call->path) {
		if (!call->operand_count) {
			complain("%s: which index? try '%s'", command->name, help);
			return command->failure;
		}
		call->path = *call->operands++;
		call->operand_count--;
	}
	if (call->operand_count && !*command->operands) {
		complain("%s: unexpected operand '%s'; try '%s'", command->name, *call->operands,
			 help);
		return command->failure;
	}
	console_start_work();
	return command->run(call);
}

int command_run(const struct command *command, const char *path, int argc, char **argv)
{
	struct call call = { .command = command, .path = path };
	int status = STATUS_DONE;
	char help[64];

	snprintf(help, sizeof(help), "%s %s --help", console_program(), command->name);
	if (arguments_parse(&call.arguments, argc, argv, command->options, help))
		status = command->failure;
	else if (given(&call.arguments, OPT_HELP))
		command_print_help(command, !path);
	else
		status = dispatch(&call, help);
	arguments_free(&call.arguments);
	return console_finish(status, command->failure);
}
