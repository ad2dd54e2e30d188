#include "index/ingest/list.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "index/ingest/hex.h"

#define READ_BYTES ((size_t)(256 * KIB))

struct list {
	int fd;
	struct list_wanted wanted;
	char *data;
	size_t start;
	size_t end;
	bool ended;
	uint64_t line;
	uint64_t digests;
	bool has_text;
	size_t other_digits;
	struct fault problem;
};

int list_open(int fd, const struct list_wanted *wanted, struct list **list)
{
	*list = calloc(1, sizeof(**list));
	if (!*list)
		return -ENOMEM;
	(*list)->fd = fd;
	(*list)->wanted = *wanted;
	(*list)->data = malloc(LIST_LINE_MAX + READ_BYTES + 1);
	if ((*list)->data)
		return 0;
	free(*list);
	return -ENOMEM;
}

int list_open_text(const char *text, const struct list_wanted *wanted, struct list **list)
{
	const int err = list_open(-1, wanted, list);

	if (err)
		return err;
	(*list)->end = strnlen(text, LIST_LINE_MAX);
	(*list)->ended = true;
	(*list)->has_text = true;
	memcpy((*list)->data, text, (*list)->end);
	return 0;
}

void list_close(struct list *list)
{
	free(list->data);
	free(list);
}

int list_feed(struct list *list)
{
	ssize_t got;

	memmove(list->data, list->data + list->start, list->end - list->start);
	list->end -= list->start;
	list->start = 0;
	got = read(list->fd, list->data + list->end, READ_BYTES);
	if (got < 0)
		return errno == EINTR || errno == EAGAIN ?
			       0 :
			       fail_errno(&list->problem, "cannot read");
	list->end += (size_t)got;
	list->ended = !got;
	return 0;
}

static size_t unescape(char *text, size_t length)
{
	size_t kept = 0;

	for (size_t i = 0; i < length; i++) {
		char c = text[i];

		if (c == '\\' && i + 1 < length) {
			c = text[++i];
			c = (char)(c == 'n' ? '\n' : c == 'r' ? '\r' : c == 't' ? '\t' : c);
		}
		text[kept++] = c;
	}
	return kept;
}

static char *skip_status(char *line, const char *end)
{
	static const char *const words[] = { "new\t", "known\t", "removed\t", "absent\t" };

	for (size_t i = 0; i < COUNT_OF(words); i++)
		if ((size_t)(end - line) > strlen(words[i]) &&
		    !memcmp(line, words[i], strlen(words[i])))
			return line + strlen(words[i]);
	return line;
}

static int judge_other(struct list *list, const char *word, size_t length)
{
	const size_t digits = 2 * list->wanted.digest_bytes;
	size_t hex = 0;

	for (size_t i = 0; i < length; i++)
		hex += hex_is_digit(word[i]);
	if (hex == length &&
	    (hex == 32 || hex == 40 || hex == 56 || hex == 64 || hex == 96 || hex == 128)) {
		list->other_digits = hex;
		if (!list->digests)
			return LIST_END;
	}
	if (hex < digits / 2 || hex < length - length / 4)
		return LIST_END;
	if (hex == length)
		fault_set(&list->problem, "the digest has %zu hex digits, not %zu", hex, digits);
	else
		fault_set(&list->problem, "the digest has a stray character at position %zu",
			  hex_span(word, length) + 1);
	return LIST_MALFORMED;
}

static int parse_value(struct list *list, char **rest, const char *end, struct list_entry *entry)
{
	const size_t digits = 2 * list->wanted.value_bytes;
	char *value = *rest + (*rest < end);

	if (hex_span(value, (size_t)(end - value)) == digits &&
	    (value + digits == end || isblank((uint8_t)value[digits]))) {
		hex_decode(value, digits / 2, entry->value);
		*rest = value + digits;
	} else if (list->wanted.values == LIST_VALUES_REQUIRED) {
		return fail(&list->problem, LIST_MALFORMED,
			    "a tab and a value of %zu hex digits must follow the digest", digits);
	}
	return LIST_DIGEST;
}

static int parse(struct list *list, char *line, char *end, struct list_entry *entry)
{
	const size_t digits = 2 * list->wanted.digest_bytes;
	char *word;
	char *rest;
	bool escaped;

	end -= end > line && end[-1] == '\r';
	while (line < end && isblank((uint8_t)*line))
		line++;
	if (line == end || *line == '#')
		return LIST_END;
	list->has_text = true;
	word = skip_status(line, end);
	escaped = word != line || *word == '\\';
	word += *word == '\\';
	for (rest = word; rest < end && !isblank((uint8_t)*rest);)
		rest++;
	if ((size_t)(rest - word) != digits || !hex_decode(word, digits / 2, entry->digest))
		return judge_other(list, word, (size_t)(rest - word));
	if (list->wanted.values && parse_value(list, &rest, end, entry) != LIST_DIGEST)
		return LIST_MALFORMED;
	if (rest < end)
		rest += 1 + (rest + 1 < end && *rest == ' ' && (rest[1] == ' ' || rest[1] == '*'));
	entry->name = rest;
	entry->name_length = escaped ? unescape(rest, (size_t)(end - rest)) : (size_t)(end - rest);
	list->digests++;
	return LIST_DIGEST;
}

int list_next(struct list *list, struct list_entry *entry)
{
	int result = LIST_END;

	while (result == LIST_END && (!list->ended || list->start < list->end)) {
		char *line = list->data + list->start;
		char *end = memchr(line, '\n', list->end - list->start);

		if ((end ? (size_t)(end - line) : list->end - list->start) > LIST_LINE_MAX)
			return fail(&list->problem, -E2BIG, "line %" PRIu64 " is longer than 1 MiB",
				    list->line + 1);
		if (!end && !list->ended)
			return LIST_HUNGRY;
		list->start = end ? (size_t)(end + 1 - list->data) : list->end;
		list->line++;
		result = parse(list, line, end ? end : list->data + list->end, entry);
	}
	return result;
}

const char *list_problem(const struct list *list)
{
	return list->problem.text;
}

uint64_t list_line(const struct list *list)
{
	return list->line;
}

void list_kind_title(const char *hash, size_t digest_bytes, struct fault *title)
{
	if (!*hash)
		fault_set(title, "%zu-byte", digest_bytes);
	else if (!strncmp(hash, "sha", 3) && !strchr(hash, '-'))
		fault_set(title, "SHA-%s", hash + 3);
	else
		fault_set(title, "%s", strcmp(hash, "md5") ? hash : "MD5");
}

bool list_holds_other(const struct list *list, struct fault *what)
{
	const size_t digits = list->other_digits;

	if (digits == 32 || digits == 40)
		fault_set(what, "%s digests", digits == 32 ? "MD5" : "SHA-1");
	else if (digits)
		fault_set(what, "SHA-%zu digests", 4 * digits);
	else
		fault_set(what, "no digests");
	return !list->digests && list->has_text;
}
