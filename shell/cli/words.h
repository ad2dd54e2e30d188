/* Command lines: splitting ours into words, and writing ones for a POSIX shell. */
#ifndef CLI_WORDS_H
#define CLI_WORDS_H

#include <stdio.h>

#include "diskfmt/base/bytes.h"

struct word_list {
	char **argv; /* NULL-ended */
	int argc;
	char *output; /* the file after > or >>, or NULL */
	bool appends;
	const char *rest; /* of the text, after this command's line */
};

/*
 * Splits the first command of a text. Quotes, backslashes, newlines, > and >> work as in sh, a word
 * that begins with # starts a comment, and a leading ~ is the home directory. Nothing else is
 * expanded, and sh's other operators are refused. Returns NULL, or what is wrong with the line.
 * words_free() follows either way.
 */
const char *words_split(const char *line, struct word_list *words);
void words_free(struct word_list *words);

/* Writes a space and the word, quoted if need be. */
void words_quote(FILE *stream, const char *word);

/* Prints a line made with words_quote(), continued with backslashes to fit 80 columns. */
void words_print_wrapped(const char *line);

#endif
