#include "shell/editor.h"

#include <fcntl.h>
#include <limits.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <readline/history.h>
#include <readline/readline.h>

#include "index/scan/chunker.h"
#include "shell/cli/words.h"
#include "shell/output/text.h"

#define HISTORY_LINES 1000
#define PROMPT_NAME_MAX 32
#define CANDIDATES_MAX 64U

/* readline's callbacks take no context. */
static struct {
	char words[CANDIDATES_MAX][32];
	size_t count;
	size_t next;
} candidates;

static void offer(const char *prefix, const char *word, size_t length)
{
	if (candidates.count < CANDIDATES_MAX)
		snprintf(candidates.words[candidates.count++], sizeof(*candidates.words), "%s%.*s",
			 prefix, (int)min_size(length, 28), word);
}

static void offer_commands(void)
{
	for (const struct command *command = commands; command->name; command++)
		offer("", command->name, SIZE_MAX);
	for (const char *const *builtin = interpreter_builtins; *builtin; builtin++)
		offer("", *builtin, SIZE_MAX);
}

/* "new|known" */
static void offer_choices(const char *choices)
{
	for (const char *choice = choices; *choice; choice += *choice == '|') {
		offer("", choice, strcspn(choice, "|"));
		choice += strcspn(choice, "|");
	}
}

/* The choices after an option such as "--only", or "--only=", or else the options themselves. */
static void offer_options(const struct command *command, const char *previous, const char *text)
{
	const size_t length = strcspn(previous, "=");

	for (const enum option_id *id = command->options; *id; id++) {
		const struct option_spec *spec = &option_specs[*id];

		if (*text == '-')
			offer("--", spec->name, SIZE_MAX);
		if (*text == '-' || length != 2 + strlen(spec->name) ||
		    strncmp(previous, "--", 2) != 0 ||
		    strncmp(previous + 2, spec->name, length - 2) != 0 ||
		    strlen(previous) > length + 1)
			continue;
		if (*id == OPT_CHUNKS)
			for (size_t method = 0; method < CHUNK_METHODS; method++)
				offer("", chunk_method_names[method], SIZE_MAX);
		else if (*id == OPT_HASH || *id == OPT_KIND)
			offer_choices(
				"md5|sha1|sha224|sha256|sha384|sha512|sha3-256|sha3-512|blake2b512|blake2s256");
		else if (*id == OPT_FORMAT)
			offer_choices("sum|bare|csv|json|xml|words");
		else if (*id == OPT_SECTOR_SIZE)
			offer_choices("512|4096");
		else if (*id == OPT_COMPAT ||
			 (spec->type == TYPE_TEXT && strchr(spec->argument, '|')))
			offer_choices(spec->argument);
	}
}

/* NOLINTNEXTLINE(readability-non-const-parameter): readline's type */
static int is_escaped(char *line, int at)
{
	int backslashes = 0;

	while (backslashes < at && line[at - 1 - backslashes] == '\\')
		backslashes++;
	return backslashes % 2;
}

/* readline frees the result. */
static char *without_escapes(char *text, int quote)
{
	char *plain = strdup(text);
	char *to = plain;

	if (!plain || quote)
		return plain;
	for (; *text; text++) {
		text += *text == '\\' && text[1];
		*to++ = *text;
	}
	*to = '\0';
	return plain;
}

static char *next_candidate(const char *text, int state)
{
	if (!state)
		candidates.next = 0;
	while (candidates.next < candidates.count) {
		const char *word = candidates.words[candidates.next++];

		if (!strncmp(word, text, strlen(text)))
			return strdup(word);
	}
	return NULL;
}

/* With no candidates of ours, readline completes a path. */
static char **complete(const char *text, int start, int end)
{
	char *before = strndup(rl_line_buffer, (size_t)start);
	struct word_list words = { 0 };

	(void)end;
	candidates.count = 0;
	if (before && !words_split(before, &words)) {
		if (!words.argc || !strcmp(*words.argv, "help"))
			offer_commands();
		else if (!strcmp(*words.argv, "timer"))
			offer_choices("on|off");
		else if (command_find(*words.argv))
			offer_options(command_find(*words.argv), words.argv[words.argc - 1], text);
	}
	words_free(&words);
	free(before);
	rl_attempted_completion_over = candidates.count != 0;
	return candidates.count ? rl_completion_matches(text, next_candidate) : NULL;
}

/* Ctrl-C at the prompt drops the line. */
static int on_signal(void)
{
	if (!signals_ask_to_stop())
		return 0;
	console_start_work();
	rl_free_line_state();
	rl_replace_line("", 1);
	rl_crlf();
	rl_on_new_line();
	rl_redisplay();
	return 0;
}

/* The history names digests and paths, so it is the user's alone. NULL if there is none. */
static char *open_history(void)
{
	const char *chosen = getenv("FHFEC_HISTORY");
	const char *home = getenv("HOME");
	char *path = NULL;
	int fd;

	if (chosen ? !*chosen : !home)
		return NULL;
	if (asprintf(&path, "%s%s", chosen ? chosen : home, chosen ? "" : "/.fhfec_history") < 0)
		return NULL;
	fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
	if (fd >= 0)
		close(fd);
	history_truncate_file(path, HISTORY_LINES);
	read_history(path);
	return path;
}

/* Each line is saved at once, so that shells side by side, or a killed one, lose none. */
static void remember(const char *line, const char *path)
{
	const HIST_ENTRY *last = history_get(history_base + history_length - 1);

	if (!line[strspn(line, " \t")] || (last && !strcmp(last->line, line)))
		return;
	add_history(line);
	if (path)
		append_history(1, path);
}

static char *ask(const char *path)
{
	const char *slash = path ? strrchr(path, '/') : NULL;
	const char *name = slash ? slash + 1 : path;
	char prompt[TEXT_ESCAPE_GROWTH * PROMPT_NAME_MAX + 16];
	char *end = stpcpy(prompt, path ? "fhfec " : "fhfec");

	if (path)
		end = text_escape(end, name, strnlen(name, PROMPT_NAME_MAX));
	stpcpy(end, "> ");
	return readline(prompt);
}

void editor_run(struct interpreter *interpreter)
{
	char *history;

	setlocale(LC_CTYPE, "");
	rl_readline_name = "fhfec-sh";
	rl_attempted_completion_function = complete;
	rl_completer_word_break_characters = " \t\n\"'=>";
	rl_completer_quote_characters = "'\"";
	rl_filename_quote_characters = " \t\"'\\#><|&;";
	rl_char_is_quoted_p = is_escaped;
	rl_filename_dequoting_function = without_escapes;
	rl_signal_event_hook = on_signal;
	history = open_history();
	signals_catch_interrupts();
	while (!interpreter->quitting) {
		char *line;

		console_start_work();
		line = ask(interpreter->path);
		if (!line) {
			putchar('\n');
			break;
		}
		remember(line, history);
		interpreter_run_text(interpreter, line);
		free(line);
	}
	free(history);
}
