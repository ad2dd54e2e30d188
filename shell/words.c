#include "shell/words.h"

#include <ctype.h>
#include <stdlib.h>

#define PLAIN "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789+,-./:=@^_"
#define WRAP_AT ((size_t)78)

static bool ends_word(char c)
{
	return !c || isspace((uint8_t)c);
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

const char *words_split(const char *line, struct word_list *words)
{
	const char *home = getenv("HOME");
	char *scratch = malloc(strlen(line) + 1);
	const char *problem = NULL;

	words->argc = 0;
	words->argv = calloc(strlen(line) / 2 + 2, sizeof(char *));
	while (!problem) {
		bool at_home;

		while (isspace((uint8_t)*line))
			line++;
		if (!*line || *line == '#')
			break;
		at_home = home && *line == '~' && (line[1] == '/' || ends_word(line[1]));
		line = scratch ? unquote(line + at_home, scratch) : line;
		if (!line)
			problem = "a quote is not closed";
		else if (!scratch || !words->argv ||
			 asprintf(&words->argv[words->argc], "%s%s", at_home ? home : "", scratch) <
				 0)
			problem = "out of memory";
		else
			words->argc++;
	}
	free(scratch);
	return problem;
}

void words_free(struct word_list *words)
{
	for (int i = 0; i < words->argc; i++)
		free(words->argv[i]);
	free(words->argv);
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
