#include "shell/command.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

#include "shell/cli/remote.h"

/* Longer words are compared by their beginnings. */
#define WORD_MAX ((size_t)24)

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

/* Edits that turn one word into another, swapping neighbours included. */
static size_t edit_distance(const char *a, const char *b)
{
	const size_t rows = strnlen(a, WORD_MAX);
	const size_t columns = strnlen(b, WORD_MAX);
	size_t cost[WORD_MAX + 1][WORD_MAX + 1];

	for (size_t i = 0; i <= rows; i++)
		for (size_t j = 0; j <= columns; j++) {
			size_t best = i + j;

			if (i && j)
				best = min_size(min_size(cost[i - 1][j], cost[i][j - 1]) + 1,
						cost[i - 1][j - 1] +
							(tolower((uint8_t)a[i - 1]) != b[j - 1]));
			if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
				best = min_size(best, cost[i - 2][j - 2] + 1);
			cost[i][j] = best;
		}
	return cost[rows][columns];
}

static void consider(const char *typed, const char *name, const char **best, size_t *distance)
{
	const bool begins = strlen(typed) > 1 && !strncmp(typed, name, strlen(typed));
	const size_t edits = begins ? 1 : edit_distance(typed, name);

	if (edits < *distance && edits < strlen(typed)) {
		*best = name;
		*distance = edits;
	}
}

int command_unknown(const char *name, const char *const *others, const char *help)
{
	const char *best = NULL;
	size_t distance = 3;

	for (const struct command *command = commands; command->name; command++)
		consider(name, command->name, &best, &distance);
	for (; others && *others; others++)
		consider(name, *others, &best, &distance);
	if (best)
		return trouble("unknown command '%s'; did you mean '%s'?", name, best);
	return trouble("unknown command '%s'; try '%s'", name, help);
}

static int take_operands(struct call *call, const char *help)
{
	const struct command *command = call->command;

	call->operands = call->arguments.operands;
	call->operand_count = call->arguments.operand_count;
	if (command->takes_index && call->host->names_index) {
		if (!call->operand_count)
			return trouble("%s: which index? try '%s'", command->name, help);
		call->path = *call->operands++;
		call->operand_count--;
	}
	if (command->takes_index && !call->path)
		return trouble("%s: no index is open; try 'open PATH'", command->name);
	if (call->operand_count > !!*command->operands && !strstr(command->operands, "..."))
		return trouble("%s: unexpected operand '%s'; try '%s'", command->name,
			       call->operands[call->operand_count - 1], help);
	return 0;
}

/* Everything that makes a temporary file asks $TMPDIR, so --scratch sets that for one command. */
static int run_with_scratch(struct call *call, const char *directory)
{
	const char *usual = getenv("TMPDIR");
	char *kept = usual ? strdup(usual) : NULL;
	int status = STATUS_TROUBLE;

	if (!*directory)
		complain("--scratch: expected a directory");
	else if ((usual && !kept) || setenv("TMPDIR", directory, true))
		complain("out of memory");
	else
		status = call->command->run(call);
	if (kept)
		setenv("TMPDIR", kept, true);
	else if (!usual)
		unsetenv("TMPDIR");
	free(kept);
	return status;
}

static int dispatch(struct call *call, const char *help)
{
	const struct command *command = call->command;
	const char *action = command->destroys ? command->destroys(&call->arguments) : NULL;

	if (take_operands(call, help))
		return command->failure;
	if (call->host->is_read_only && command->changes && command->changes(call)) {
		complain("%s: would change the index, and the shell has --read-only",
			 command->name);
		return command->failure;
	}
	if (command->takes_index && !command->takes_service &&
	    remote_refuse(call->path, command->name))
		return command->failure;
	if (action && call->host->confirm && !given(&call->arguments, OPT_YES) &&
	    !call->host->confirm(action, call->path)) {
		complain("%s: nothing was changed", command->name);
		return command->failure;
	}
	console_start_work();
	if (given(&call->arguments, OPT_SCRATCH))
		return run_with_scratch(call, call->arguments.text[OPT_SCRATCH]);
	return command->run(call);
}

int command_run(const struct command *command, const struct host *host, int argc, char **argv)
{
	struct call call = { .command = command, .host = host, .path = host->path };
	int status = STATUS_DONE;
	char help[64];

	if (host->names_index)
		snprintf(help, sizeof(help), "%s %s --help", console_program(), command->name);
	else
		snprintf(help, sizeof(help), "help %s", command->name);
	if (arguments_parse(&call.arguments, argc, argv, command->options, help))
		status = command->failure;
	else if (given(&call.arguments, OPT_HELP))
		command_print_help(command, host->names_index);
	else
		status = dispatch(&call, help);
	arguments_free(&call.arguments);
	status = console_finish(status, command->failure);
	signals_deliver();
	return status;
}
