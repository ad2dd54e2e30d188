#include "index/lists/formats/json.h"

#include <stdlib.h>
#include <yajl/yajl_parse.h>

#include "index/common/dynamic.h"
#include "index/common/hex.h"

/* The rest of a longer string is only searched for digests, to count them. */
#define STRING_BYTES_MAX ((size_t)MIB)
#define WORD_BYTES_MAX ((size_t)256)

#define FUNCTIONS(X)               \
	X(yajl_alloc)              \
	X(yajl_config)             \
	X(yajl_free)               \
	X(yajl_parse)              \
	X(yajl_get_bytes_consumed) \
	X(yajl_get_error)          \
	X(yajl_free_error)

struct json {
	FUNCTIONS(DYNAMIC_MEMBER)
	struct nested *nested;
	yajl_handle parser;
	int err; /* that a callback has stopped the parser with */
	struct buffer key;
	size_t key_length;

	struct span unfed; /* of the line */
	bool has_read;	   /* any token on this line */
	bool is_broken;	   /* the rest of this line is passed over */
	size_t brackets;   /* that are open */
	size_t string_bytes;
	bool in_string;
	bool needs_comma; /* before another value */
};

typedef struct json dynamic_functions;

bool json_may_begin(struct span line)
{
	struct span next = span_skip_blanks(line);

	if (!next.length || !is_one_of(*next.at, "{["))
		return false;
	do
		next = span_skip_blanks(span_after(next, 1));
	while (span_begins(next, "["));
	if (span_begins(next, "]") || span_begins(next, "}")) {
		next = span_skip_blanks(span_after(next, 1));
		return !next.length || is_one_of(*next.at, "[]{},");
	}
	return !next.length || is_one_of(*next.at, "\"{");
}

static struct span take_key(struct json *json)
{
	const struct span key = { json->key_length ? json->key.data : "", json->key_length };

	json->key_length = 0;
	return key;
}

static int go_on_unless(struct json *json, int err)
{
	json->has_read = true;
	json->err = err;
	return !err;
}

static int on_number(void *context, const char *text, size_t length)
{
	struct json *json = context;

	return go_on_unless(json, nested_field(json->nested, take_key(json),
					       (struct span){ (char *)text, length }));
}

static int on_string(void *context, const unsigned char *text, size_t length)
{
	return on_number(context, (const char *)text, length);
}

static int on_null(void *context)
{
	return on_number(context, "", 0);
}

static int on_boolean(void *context, int value)
{
	(void)value;
	return on_null(context);
}

static int on_key(void *context, const unsigned char *text, size_t length)
{
	struct json *json = context;
	const int err = buffer_grow(&json->key, length + 1);

	json->key_length = err ? 0 : length;
	if (!err)
		memcpy(json->key.data, text, length);
	return go_on_unless(json, err);
}

static int on_object(void *context)
{
	struct json *json = context;

	return go_on_unless(json, nested_open(json->nested, take_key(json), false));
}

static int on_array(void *context)
{
	struct json *json = context;

	return go_on_unless(json, nested_open(json->nested, take_key(json), true));
}

static int on_end(void *context)
{
	struct json *json = context;

	return go_on_unless(json, nested_close(json->nested));
}

static void stop_parser(struct json *json)
{
	if (json->parser)
		json->yajl_free(json->parser);
	json->parser = NULL;
	json->brackets = 0;
	json->key_length = 0;
	json->in_string = false;
	json->needs_comma = false;
}

static int start_parser(struct json *json)
{
	static const yajl_callbacks callbacks = {
		.yajl_null = on_null,
		.yajl_boolean = on_boolean,
		.yajl_number = on_number,
		.yajl_string = on_string,
		.yajl_start_map = on_object,
		.yajl_map_key = on_key,
		.yajl_end_map = on_end,
		.yajl_start_array = on_array,
		.yajl_end_array = on_end,
	};

	json->parser = json->yajl_alloc(&callbacks, NULL, json);
	if (!json->parser)
		return -ENOMEM;
	json->yajl_config(json->parser, yajl_allow_multiple_values, 1);
	json->yajl_config(json->parser, yajl_dont_validate_strings, 1);
	return 0;
}

int json_open(struct nested *nested, struct json **json)
{
	static const struct dynamic_symbol symbols[] = { FUNCTIONS(DYNAMIC_SYMBOL){ NULL, 0 } };
	struct json *made = calloc(1, sizeof(*made));
	const int err =
		made ? dynamic_load("libyajl.so.2", symbols, made, &nested->ledger->problem) :
		       -ENOMEM;

	if (err) {
		free(made);
		return err;
	}
	made->nested = nested;
	*json = made;
	return 0;
}

void json_close(struct json *json)
{
	if (json) {
		stop_parser(json);
		buffer_free(&json->key);
	}
	free(json);
}

bool json_is_open(const struct json *json)
{
	return json && (json->brackets || json->is_broken);
}

/* Reading goes on with the next line, as the start of a document. */
static void give_up(struct json *json, const char *why)
{
	struct ledger *ledger = json->nested->ledger;
	struct fault words;

	fault_set(&words, "the JSON is broken: %.*s", (int)strcspn(why, "\n"), why);
	ledger_malformed(ledger, ledger->place.line, words.text);
	nested_abandon(json->nested);
	stop_parser(json);
	json->is_broken = true;
}

/* Returns the bytes that the parser has taken, which are all of them unless it has failed. */
static size_t parse(struct json *json, struct span text)
{
	unsigned char *why;
	struct fault words;
	size_t consumed;

	if (json->err || json->is_broken)
		return 0;
	if (json->yajl_parse(json->parser, (const unsigned char *)text.at, text.length) ==
		    yajl_status_ok ||
	    json->err)
		return text.length;
	consumed = json->yajl_get_bytes_consumed(json->parser);
	why = json->yajl_get_error(json->parser, 0, NULL, 0);
	fault_set(&words, "%s", why ? (const char *)why : "it cannot be parsed");
	json->yajl_free_error(json->parser, why);
	give_up(json, words.text);
	return consumed;
}

/* Feeds the line up to `at`, and then `text` instead of the next `bytes`. */
static void replace(struct json *json, char *at, size_t bytes, const char *text)
{
	json->unfed = span_after(json->unfed, parse(json, span_between(json->unfed.at, at)));
	if (*text)
		parse(json, span_of(text));
	if (!json->is_broken)
		json->unfed = span_after(json->unfed, bytes);
}

static size_t length_of_string(struct span rest)
{
	size_t length = 0;

	while (length < rest.length && rest.at[length] != '"')
		length += rest.at[length] == '\\' ? 2 : 1;
	return min_size(length, rest.length);
}

/* Each of these two returns how many bytes of `rest` it has dealt with. */
static size_t mend_string(struct json *json, struct span rest)
{
	const char c = *rest.at;
	size_t plain = 0;
	char escape[8];

	while (plain < rest.length && json->string_bytes + plain < STRING_BYTES_MAX &&
	       rest.at[plain] != '"' && rest.at[plain] != '\\' && (uint8_t)rest.at[plain] >= ' ')
		plain++;
	json->string_bytes += plain;
	if (plain)
		return plain;
	if (c == '"') {
		json->in_string = false;
		json->string_bytes = 0;
		return 1;
	}
	if (++json->string_bytes > STRING_BYTES_MAX &&
	    (!is_alphanumeric(c) || json->string_bytes > STRING_BYTES_MAX + WORD_BYTES_MAX)) {
		rest.length = length_of_string(rest);
		json->string_bytes += WORD_BYTES_MAX;
		ledger_pass_over(json->nested->ledger, rest);
		replace(json, rest.at, rest.length, "");
		return rest.length;
	}
	if (c == '\\' && rest.length > 1 && is_one_of(rest.at[1], "\"\\/bfnrt"))
		return 2;
	if (c == '\\' && rest.length > 5 && rest.at[1] == 'u' && hex_span(rest.at + 2, 4) == 4)
		return 6;
	if (c == '\\' || (uint8_t)c < ' ') {
		*hex_encode_plain((const uint8_t *)rest.at, 1, stpcpy(escape, "\\u00")) = '\0';
		replace(json, rest.at, 1, escape);
	}
	return 1;
}

static bool is_literal(struct span word)
{
	if (is_digit(*word.at) || *word.at == '-')
		return word.length < 16 && is_number(span_after(word, *word.at == '-')) &&
		       *word.at != '0';
	return *word.at >= 'a' &&
	       (span_is(word, "true") || span_is(word, "false") || span_is(word, "null"));
}

/*
 * Any word but an integer, true, false or null becomes a string: NaN, or a digest without quotes.
 */
static size_t mend_word(struct json *json, struct span rest)
{
	const struct span word = span_word(&rest, "{}[],:\"");

	if (!is_literal(word)) {
		replace(json, word.at, 0, "\"");
		replace(json, span_end(word), 0, "\"");
	}
	return word.length;
}

static size_t mend_structure(struct json *json, struct span rest)
{
	const size_t blank = span_blank(rest);
	const char c = *rest.at;

	if (blank && c != ' ' && c != '\t')
		replace(json, rest.at, blank, " ");
	if (blank)
		return blank;
	if (span_begins(rest, "//")) {
		ledger_pass_over(json->nested->ledger, rest);
		replace(json, rest.at, rest.length, "");
		return rest.length;
	}
	if (c == ',') {
		const struct span next = span_skip_blanks(span_after(rest, 1));

		if (json->needs_comma && next.length && !is_one_of(*next.at, "]},/"))
			json->needs_comma = false;
		else
			replace(json, rest.at, 1, "");
		return 1;
	}
	if (!json->brackets && !is_one_of(c, "[{")) {
		replace(json, rest.at, 0, "");
		if (!json->is_broken && !json->err)
			give_up(json, "there is text after its end");
		return 1;
	}
	if (json->needs_comma && !is_one_of(c, "]}:"))
		replace(json, rest.at, 0, ",");
	json->in_string = c == '"';
	json->string_bytes = 0;
	json->brackets += (size_t)is_one_of(c, "[{") - is_one_of(c, "]}");
	json->needs_comma = json->brackets && !is_one_of(c, "[{:");
	return is_one_of(c, "{}[]:\"") ? 1 : mend_word(json, rest);
}

int json_read(struct json *json, struct span line, bool continues)
{
	const bool was_open = json->brackets != 0;
	struct span rest = line;

	if (!json->brackets && !json->is_broken)
		nested_begin(json->nested, json->nested->ledger);
	json->err = json->parser ? 0 : start_parser(json);
	json->unfed = line;
	json->has_read = false;
	while (rest.length && !json->err && !json->is_broken)
		rest = span_after(rest, json->in_string ? mend_string(json, rest) :
							  mend_structure(json, rest));
	replace(json, span_end(line), 0, continues || json->in_string ? "" : "\n");
	if (json->in_string && !continues && !json->err)
		give_up(json, "a string does not end");
	if (json->err) {
		stop_parser(json);
		json->is_broken = false;
		return json->err;
	}
	if (!json->is_broken)
		return 0;
	json->is_broken = continues;
	if (was_open && !json->has_read && !continues)
		return 1;
	ledger_pass_over(json->nested->ledger, json->unfed);
	return 0;
}

void json_end(struct json *json)
{
	if (json && json->brackets)
		give_up(json, "it ends too early");
	if (json)
		json->is_broken = false;
}
