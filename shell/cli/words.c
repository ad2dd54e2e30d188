#include "shell/cli/words.h"

#include <ctype.h>
#include <stdlib.h>

#define PLAIN "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789+,-./:=@^_"
#define OPERATORS "<|&;"
#define WRAP_AT ((size_t)78)

static bool ends_word(char c)
{
	return !c || c == '>' || isspace((uint8_t)c);
}

/* Copies one word without its quoting, and returns its end in the line: NULL if a quote is open. */
static const char *unquote(const char *from, char *to)
{
	char quote = '\0';

	for (; quote ? *from != '\0' : !ends_word(*from); from++)
		if (*from == quote)
			quote = '\0';
		else if (!quote && (*from == '\'' || *from == '"'))
			quote = *from;
		else if (*from == '\\' && from[1] &&
			 (!quote || (quote == '"' && strchr("\"\\$`", from[1]))))
			*to++ = *++from;
		else
			*to++ = *from;
	*to = '\0';
	return quote ? NULL : from;
}

/* Within a word, as in R&D, they are text. */
static bool is_operator(const char *start, const char *end)
{
	return strchr(OPERATORS, *start) ||
	       (strchr(OPERATORS, end[-1]) && (end - start < 2 || end[-2] != '\\'));
}

/* Moves `*line` past one word. Returns NULL, or what is wrong with it. */
static const char *take_word(const char **line, char *scratch, char **word)
{
	const char *start = *line;
	const char *home = getenv("HOME");
	const bool at_home = home && *start == '~' && (start[1] == '/' || ends_word(start[1]));
	const char *end = unquote(start + at_home, scratch);

	if (!end)
		return "a quote is not closed";
	if (is_operator(start, end))
		return "fhfec-sh has no <, |, & or ; so give one command a line, and quote them in a name";
	if (*end == '>' && end - start == 1 && isdigit((uint8_t)*start))
		return "only standard output can be redirected, with >FILE or >>FILE";
	*line = end;
	if (asprintf(word, "%s%s", at_home ? home : "", scratch) >= 0)
		return NULL;
	*word = NULL;
	return "out of memory";
}

static const char *skip_blanks(const char *line)
{
	while ((isspace((uint8_t)*line) && *line != '\n') || !strncmp(line, "\\\n", 2))
		line += *line == '\\' ? 2 : 1;
	return *line == '#' ? strchrnul(line, '\n') : line;
}

static const char *take_redirection(const char **line, char *scratch, struct word_list *words)
{
	words->appends = (*line)[1] == '>';
	*line = skip_blanks(*line + 1 + words->appends);
	if (words->output || ends_word(**line))
		return "expected one file name after > or >>";
	return take_word(line, scratch, &words->output);
}

const char *words_split(const char *line, struct word_list *words)
{
	char *scratch = malloc(strlen(line) + 1);
	const char *problem;

	*words = (struct word_list){ .argv = calloc(strlen(line) / 2 + 2, sizeof(char *)) };
	problem = scratch && words->argv ? NULL : "out of memory";
	for (line = skip_blanks(line); !problem && *line && *line != '\n';
	     line = skip_blanks(line)) {
		if (*line == '>') {
			problem = take_redirection(&line, scratch, words);
		} else {
			problem = take_word(&line, scratch, &words->argv[words->argc]);
			words->argc += !problem;
		}
	}
	words->rest = strchrnul(line, '\n');
	words->rest += *words->rest != '\0';
	free(scratch);
	return problem;
}

void words_free(struct word_list *words)
{
	for (int i = 0; i < words->argc; i++)
		free(words->argv[i]);
	free(words->argv);
	free(words->output);
}

/* Control characters take the $'...' form, so that none reaches a terminal. */
void words_quote(FILE *stream, const char *word)
{
	if (*word && !word[strspn(word, PLAIN)]) {
		fprintf(stream, " %s", word);
		return;
	}
	fputs(" '", stream);
	for (; *word; word++)
		if (*word == '\'')
			fputs("'\\''", stream);
		else if ((uint8_t)*word < 0x20 || *word == 0x7f)
			fprintf(stream, "'$'\\x%02x''", (unsigned int)*word);
		else
			fputc(*word, stream);
	fputc('\'', stream);
}

void words_print_wrapped(const char *line)
{
	while (strlen(line) > WRAP_AT) {
		const char *space = memrchr(line, ' ', min_size(WRAP_AT - 4, strcspn(line, "'")));

		if (!space)
			break;
		printf("%.*s \\\n  ", (int)(space - line), line);
		line = space + 1;
	}
	puts(line);
}
