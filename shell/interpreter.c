#include "shell/interpreter.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/resource.h>
#include <unistd.h>

#include "diskfmt/base/clock.h"
#include "shell/cli/remote.h"
#include "shell/cli/session.h"
#include "shell/cli/words.h"
#include "shell/output/text.h"
#include "shell/redirect.h"

#define SCRIPT_LINE_MAX ((size_t)MIB)
#define SOURCE_DEPTH_MAX 16U

const char *const interpreter_builtins[] = { "open", "close", "source", "timer",
					     "help", "quit",  "exit",	NULL };

static const char builtin_help[] =
	"  open      use the index at PATH, unix:PATH or tcp:HOST:PORT from now on\n"
	"  close     use no index\n"
	"  source    run the commands in FILE, up to the first trouble\n"
	"  timer     on or off: say how long each command took\n"
	"  help      list the commands, or describe COMMAND\n"
	"  quit      leave, as exit and Ctrl-D do\n";

static void set_path(struct interpreter *interpreter, char *path)
{
	free(interpreter->path);
	interpreter->path = path;
	interpreter->host.path = path;
}

/* An index that is locked just now, or is to be restored again, is an index all the same. */
static int try_index(struct call *call)
{
	const struct fhfec_options options = session_options(call, FHFEC_READ_ONLY | FHFEC_NO_WAIT);
	struct fhfec *index;
	const int err = fhfec_open(call->path, &options, &index);

	fhfec_close(index);
	return err && err != -ETIMEDOUT && err != -EINPROGRESS ?
		       trouble("%s: %s", call->path, call->error.text) :
		       0;
}

int interpreter_open(struct interpreter *interpreter, const char *path)
{
	struct call call = { .path = path };

	if (link_is_target(path) ? remote_reach(&call) : try_index(&call))
		return STATUS_TROUBLE;
	set_path(interpreter, strdup(path));
	return interpreter->path ? STATUS_DONE : trouble("out of memory");
}

static int help(const char *name)
{
	const struct command *command = name ? command_find(name) : NULL;

	if (command) {
		command_print_help(command, false);
		return STATUS_DONE;
	}
	for (const char *const *builtin = interpreter_builtins; name && *builtin; builtin++)
		if (!strcmp(name, *builtin))
			return fputs(builtin_help, stdout) < 0 ? STATUS_TROUBLE : STATUS_DONE;
	if (name)
		return command_unknown(name, interpreter_builtins, "help");
	command_print_list();
	fputs(builtin_help, stdout);
	return STATUS_DONE;
}

static int run_file(struct interpreter *interpreter, FILE *file, const char *name);

/* NOLINTBEGIN(misc-no-recursion): a file may source another, up to a depth */
static int source(struct interpreter *interpreter, const char *path)
{
	FILE *file;
	int status;

	if (interpreter->depth == SOURCE_DEPTH_MAX)
		return trouble("source %s: more than %u files are nested", path, SOURCE_DEPTH_MAX);
	file = fopen(path, "re");
	if (!file)
		return trouble("source %s: %s", path, strerror(errno));
	interpreter->depth++;
	status = run_file(interpreter, file, path);
	interpreter->depth--;
	fclose(file);
	return status;
}

static int set_timer(struct interpreter *interpreter, int argc, char **argv)
{
	if (argc != 2 || (strcmp(argv[1], "on") != 0 && strcmp(argv[1], "off") != 0))
		return trouble("timer: expected on or off");
	interpreter->is_timing = !strcmp(argv[1], "on");
	return STATUS_DONE;
}

static int run_builtin(struct interpreter *interpreter, int argc, char **argv)
{
	const bool quit = !strcmp(*argv, "quit") || !strcmp(*argv, "exit");

	if (!strcmp(*argv, "open"))
		return argc == 2 ? interpreter_open(interpreter, argv[1]) :
				   trouble("open: expected one path; quote it if it has spaces");
	if (!strcmp(*argv, "source"))
		return argc == 2 ? source(interpreter, argv[1]) :
				   trouble("source: expected one file; quote it if it has spaces");
	if (!strcmp(*argv, "timer"))
		return set_timer(interpreter, argc, argv);
	if (!strcmp(*argv, "help") || !strcmp(*argv, "?"))
		return help(argv[1]);
	if (!quit && strcmp(*argv, "close") != 0)
		return command_unknown(*argv, interpreter_builtins, "help");
	if (argc > 1)
		return trouble("%s: unexpected operand '%s'", *argv, argv[1]);
	interpreter->quitting = quit;
	set_path(interpreter, NULL);
	return STATUS_DONE;
}

static double seconds_between(struct timeval from, struct timeval to)
{
	return (double)(to.tv_sec - from.tv_sec) + (double)(to.tv_usec - from.tv_usec) / 1e6;
}

static int run_command(const struct interpreter *interpreter, const struct command *command,
		       const struct word_list *words)
{
	const uint64_t began = clock_ns();
	struct rusage before = { 0 };
	struct rusage after = { 0 };
	int status;

	getrusage(RUSAGE_SELF, &before);
	status = command_run(command, &interpreter->host, words->argc, words->argv);
	getrusage(RUSAGE_SELF, &after);
	if (interpreter->is_timing)
		fprintf(stderr, "Time: %.3f s; user %.3f, system %.3f\n",
			(double)(clock_ns() - began) / 1e9,
			seconds_between(before.ru_utime, after.ru_utime),
			seconds_between(before.ru_stime, after.ru_stime));
	return status;
}

static int run_words(struct interpreter *interpreter, const struct word_list *words)
{
	const struct command *command = command_find(*words->argv);
	const int saved = words->output ? redirect_begin(words->output, words->appends) : 0;
	int status;

	if (saved < 0)
		return STATUS_TROUBLE;
	if (command)
		status = run_command(interpreter, command, words);
	else
		status = console_finish(run_builtin(interpreter, words->argc, words->argv),
					STATUS_TROUBLE);
	if (words->output)
		redirect_end(saved);
	return status > STATUS_NEW ? STATUS_TROUBLE : STATUS_DONE;
}

int interpreter_run_text(struct interpreter *interpreter, const char *text)
{
	int status = STATUS_DONE;

	while (*text && !status && !interpreter->quitting && !signals_ask_to_stop()) {
		struct word_list words;
		const char *problem = words_split(text, &words);

		if (problem)
			status = trouble("%s", problem);
		else if (words.argc)
			status = run_words(interpreter, &words);
		else if (words.output)
			status = trouble("expected a command before > or >>");
		text = words.rest;
		words_free(&words);
	}
	if (!interpreter->quitting && text[strspn(text, " \t\r\n")])
		complain("the lines after that one were not run");
	return status;
}

/* 1 with a line, 0 at the end, or -1 with a message. */
static int read_line(FILE *file, char *line)
{
	size_t length = 0;
	int c;

	while ((c = getc(file)) != EOF && c != '\n') {
		if (!c || length == SCRIPT_LINE_MAX) {
			complain("the line %s", c ? "is longer than 1 MiB" : "has a NUL byte");
			return -1;
		}
		line[length++] = (char)c;
	}
	line[length] = '\0';
	if (ferror(file)) {
		complain("cannot read the script: %s", strerror(errno));
		return -1;
	}
	return c != EOF || length;
}

static int run_file(struct interpreter *interpreter, FILE *file, const char *name)
{
	static const char mark[] = "\xef\xbb\xbf";
	char *line = calloc(1, SCRIPT_LINE_MAX + 1);
	uint64_t number = 0;
	int status = line ? STATUS_DONE : trouble("out of memory");

	while (!status && !interpreter->quitting) {
		const int result = read_line(file, line);

		number++;
		if (!result)
			break;
		status = result < 0 ? STATUS_TROUBLE :
				      interpreter_run_text(interpreter,
							   line + (strncmp(line, mark, 3) ? 0 : 3));
		if (!status && signals_ask_to_stop())
			status = STATUS_TROUBLE;
	}
	if (status)
		complain("stopped at line %" PRIu64 " of %s", number, name);
	free(line);
	return status;
}

/* NOLINTEND(misc-no-recursion) */

int interpreter_run_script(struct interpreter *interpreter)
{
	interpreter->host.input_is_taken = true;
	return run_file(interpreter, stdin, "the script");
}

bool interpreter_confirm(const char *action, const char *path)
{
	char name[TEXT_ESCAPE_GROWTH * NAME_MAX + 1];
	char answer[256] = "";
	ssize_t length;

	*text_escape(name, path, strnlen(path, NAME_MAX)) = '\0';
	fprintf(stderr, "%s %s? [y/N] ", action, name);
	length = read(STDIN_FILENO, answer, sizeof(answer) - 1);
	if (length <= 0)
		fputc('\n', stderr);
	return !strcasecmp(answer, "y\n") || !strcasecmp(answer, "yes\n");
}
