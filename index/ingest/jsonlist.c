#include "index/ingest/jsonlist.h"

#include <errno.h>

#include "index/ingest/hex.h"
#include "index/ingest/textline.h"

#define NAME_BYTES_MAX ((size_t)(64 * KIB))

void jsonlist_free(struct jsonlist *json)
{
	for (size_t i = 0; i < JSON_DEPTH_MAX; i++)
		buffer_free(&json->frames[i].name);
}

/* "[section]" and "{a-guid}" are not JSON. */
bool jsonlist_try(struct jsonlist *json, struct span line)
{
	line = span_skip_blanks(line);
	if (!json->depth) {
		const struct span next = span_skip_blanks(span_after(line, 1));

		if (!line.length || !is_one_of(*line.at, "{[") ||
		    (next.length && !is_one_of(*next.at, "\"{}[]")))
			return false;
	}
	json->rest = line;
	json->key = (struct span){ 0 };
	return true;
}

/* Reading goes on with the next line, as the start of a document. */
static int give_up(struct jsonlist *json, const char *why)
{
	json->depth = 0;
	json->rest.length = 0;
	return fail(&json->sieve->problem, LIST_MALFORMED, "the JSON is broken: %s", why);
}

static bool read_unit(struct span text, uint32_t *unit)
{
	uint8_t bytes[2];

	if (!span_begins(text, "\\u") || text.length < 6 || !hex_decode(text.at + 2, 2, bytes))
		return false;
	*unit = (uint32_t)bytes[0] << 8 | bytes[1];
	return true;
}

/* Takes a string off the line, decoding it in place. False if it does not end. */
static bool take_string(struct span *rest, struct span *string)
{
	static const char escapes[] = "bfnrt";
	char *to = rest->at;

	string->at = to;
	for (*rest = span_after(*rest, 1); rest->length && *rest->at != '"';) {
		uint32_t unit;
		uint32_t low = 0;

		if (*rest->at != '\\' || rest->length == 1) {
			*to++ = *rest->at;
			*rest = span_after(*rest, 1);
		} else if (read_unit(*rest, &unit)) {
			read_unit(span_after(*rest, 6), &low);
			*rest = span_after(*rest, 6 * utf16_to_utf8(unit, low, &to));
		} else {
			const char c = rest->at[1];

			*to++ = is_one_of(c, escapes) ? "\b\f\n\r\t"[strchr(escapes, c) - escapes] :
							c;
			*rest = span_after(*rest, 2);
		}
	}
	*string = span_between(string->at, to);
	if (!rest->length)
		return false;
	*rest = span_after(*rest, 1);
	return true;
}

static int open_frame(struct jsonlist *json, bool is_array)
{
	struct json_frame *parent = json->depth ? &json->frames[json->depth - 1] : NULL;
	struct json_frame *frame = &json->frames[json->depth];

	if (json->depth == JSON_DEPTH_MAX)
		return fail(&json->sieve->problem, -E2BIG, "the JSON is nested more than %u deep",
			    JSON_DEPTH_MAX);
	if (parent && !parent->is_array && !parent->has_key)
		return give_up(json, "an object is not closed");
	frame->is_array = is_array;
	frame->has_key = false;
	frame->label = parent ? parent->label : (struct label){ ROLE_MAYBE };
	frame->names_algorithm = false;
	frame->name_role = ROLE_UNKNOWN;
	frame->name_length = 0;
	frame->value_length = 0;
	choice_begin(&frame->choice);
	choice_begin(&frame->by_value);
	frame->maps_names = false;
	if (parent) {
		frame->choice.vetoed = parent->choice.vetoed || parent->label.role == ROLE_OTHER;
		parent->has_key = false;
	}
	json->depth++;
	return LIST_END;
}

/* An object of hashes has the name that the object around it has given so far. */
static struct span name_in(const struct jsonlist *json, size_t depth)
{
	for (size_t i = depth; i && depth - i < 3; i--)
		if (json->frames[i - 1].name_length)
			return (struct span){ json->frames[i - 1].name.data,
					      json->frames[i - 1].name_length };
	return (struct span){ 0 };
}

static int close_frame(struct jsonlist *json, bool is_array)
{
	struct json_frame *frame = &json->frames[json->depth - 1];
	const bool by_value = frame->names_algorithm && frame->choice.role == ROLE_UNKNOWN;
	int result;

	if (frame->is_array != is_array)
		return give_up(json, "a bracket does not match");
	json->value = (struct span){ frame->value, by_value ? 0 : frame->value_length };
	frame->by_value.vetoed = frame->choice.vetoed;
	result = choice_end(json->sieve, by_value ? &frame->by_value : &frame->choice);
	if (result == LIST_DIGEST)
		result = sieve_finish(json->sieve, name_in(json, json->depth),
				      (struct span){ frame->value, frame->value_length });
	else if (!result && !by_value && frame->maps_names && frame->by_value.result == LIST_DIGEST)
		result = fail(
			&json->sieve->problem, LIST_MALFORMED,
			"\"%s\" and any keys like it were passed over before the object showed "
			"that its keys are names; put a name with a dot first",
			frame->by_value.titles[0]);
	json->depth--;
	return result;
}

static void take_key(struct jsonlist *json, struct json_frame *frame, struct span key)
{
	frame->has_key = true;
	frame->label = sieve_label(json->sieve, key);
	label_copy(frame->title, key);
	json->key = key;
}

static int keep_name(struct json_frame *frame, struct span text)
{
	const bool exact = !strcmp(frame->title, "name_hex") && text.length % 2 == 0 &&
			   hex_span(text.at, text.length) == text.length;

	if ((!exact && (frame->label.role == ROLE_NOTE || frame->label.role <= frame->name_role)) ||
	    !text.length || text.length > NAME_BYTES_MAX)
		return LIST_END;
	if (buffer_grow(&frame->name, text.length))
		return -ENOMEM;
	frame->name_role = exact ? ROLE_NAME : frame->label.role;
	frame->name_length = exact ? text.length / 2 : text.length;
	if (exact)
		hex_decode(text.at, text.length / 2, frame->name.data);
	else
		memcpy(frame->name.data, text.at, text.length);
	return LIST_END;
}

/* A string that is a digest by itself: in an array, with a prefix, or under a file's name. */
static int take_alone(struct jsonlist *json, const struct token *token, enum role role,
		      struct span name)
{
	int result;

	if ((sieve_has_column(json->sieve) && role != ROLE_CHOSEN) ||
	    (json->frames[json->depth - 1].choice.vetoed && role < ROLE_OURS && !token->tagged))
		return LIST_END;
	result = sieve_token(json->sieve, token, role);
	return result == LIST_DIGEST ? sieve_finish(json->sieve, name, (struct span){ 0 }) : result;
}

static int take_value(struct jsonlist *json, struct json_frame *frame, struct span text)
{
	struct sieve *sieve = json->sieve;
	const struct span title = span_of(frame->title);
	const enum role role = frame->label.role;
	const bool under_path =
		!frame->is_array && !frame->label.plain &&
		(frame->maps_names || (looks_like_path(json->key) &&
				       (span_find(json->key, '/') || role == ROLE_UNKNOWN)));
	struct token token;

	frame->has_key = false;
	if (role_is_name(role) && !under_path)
		return frame->is_array ? LIST_END : keep_name(frame, text);
	token_read(sieve, text, &token);
	if (under_path && (token.kind == TOKEN_OURS || token.tagged)) {
		frame->maps_names |= !token.tagged;
		return take_alone(json, &token, ROLE_MAYBE, json->key);
	}
	if (role != ROLE_OTHER && (token.tagged || (frame->is_array && role >= ROLE_MAYBE)) &&
	    (frame->is_array || role < ROLE_MAYBE))
		return take_alone(json, &token, role, name_in(json, json->depth));
	if (frame->is_array)
		return LIST_END;
	if (role == ROLE_VALUE) {
		frame->value_length = min_size(text.length, sizeof(frame->value));
		memcpy(frame->value, text.at, frame->value_length);
	}
	if (role == ROLE_VALUE || role == ROLE_UNKNOWN) {
		if (token.kind >= TOKEN_OTHER && !(role == ROLE_VALUE && sieve->wanted.values))
			choice_offer(sieve, &frame->by_value, (struct label){ ROLE_MAYBE }, title,
				     text);
	} else {
		frame->names_algorithm |=
			role == ROLE_ALGORITHM && label_read(&sieve->kind, text).algorithm;
		choice_offer(sieve, &frame->choice, frame->label, title, text);
	}
	return LIST_END;
}

static int take_token(struct jsonlist *json)
{
	const char c = *json->rest.at;
	struct json_frame *frame = json->depth ? &json->frames[json->depth - 1] : NULL;
	struct span text;

	if (is_one_of(c, "{[,:") || (frame && is_one_of(c, "}]"))) {
		json->rest = span_after(json->rest, 1);
		if (c == ',' || c == ':')
			return LIST_END;
		return is_one_of(c, "{[") ? open_frame(json, c == '[') :
					    close_frame(json, c == ']');
	}
	if (!frame)
		return give_up(json, "there is text after its end");
	if (c != '"')
		text = span_word(&json->rest, "{}[],:\"");
	else if (!take_string(&json->rest, &text))
		return give_up(json, "a string does not end");
	if (!frame->is_array && !frame->has_key) {
		take_key(json, frame, text);
		return LIST_END;
	}
	if (c != '"' && !is_digit(c))
		text.length = 0; /* null, true or false */
	return take_value(json, frame, text);
}

int jsonlist_next(struct jsonlist *json)
{
	int result = LIST_END;

	while (result == LIST_END && (json->rest = span_skip_blanks(json->rest)).length)
		result = take_token(json);
	return result;
}

int jsonlist_end(struct jsonlist *json)
{
	return json->depth ? give_up(json, "it ends too early") : LIST_END;
}
