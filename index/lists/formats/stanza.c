#include "index/lists/formats/stanza.h"

#include "index/lists/bytes/textline.h"

void stanza_free(struct stanza *stanza)
{
	for (size_t i = 0; i < STANZA_FIELDS; i++)
		buffer_free(&stanza->fields[i]);
	record_free(&stanza->record);
}

static struct span text_of(const struct stanza *stanza, size_t field)
{
	return (struct span){ stanza->lengths[field] ? stanza->fields[field].data : "",
			      stanza->lengths[field] };
}

static int append(struct ledger *ledger, struct stanza *stanza, struct span text)
{
	size_t *length = &stanza->lengths[stanza->field];

	if (!text.length)
		return 1;
	if (*length + text.length > LINE_BYTES_MAX)
		return fail(&ledger->problem, -E2BIG, "a wrapped line is longer than 1 MiB");
	if (buffer_grow(&stanza->fields[stanza->field], *length + text.length))
		return -ENOMEM;
	memcpy((char *)stanza->fields[stanza->field].data + *length, text.at, text.length);
	*length += text.length;
	return 1;
}

/* A line that has a whole digest of its own continues only a longer one. */
static bool is_wrapped(struct ledger *ledger, const struct stanza *stanza, struct span line)
{
	struct token token;

	if (!stanza->open || !span_begins(line, "    ") || !span_trim(line).length)
		return false;
	token_read(&ledger->kind, text_of(stanza, STANZA_HASH), &token);
	return !has_hex_word(&ledger->kind, line) ||
	       (stanza->field == STANZA_HASH &&
		(token.kind != TOKEN_OURS || stanza->lengths[STANZA_ALGORITHM]));
}

int stanza_try(struct ledger *ledger, struct stanza *stanza, struct span line)
{
	struct span rest = line;
	const struct span key = span_word(&rest, ":");
	struct label label;
	size_t field;

	if (is_wrapped(ledger, stanza, line))
		return append(ledger, stanza, span_skip_blanks(line));
	if (!span_begins(span_skip_blanks(rest), ": ") || !span_blank(rest))
		return 0;
	label = label_read(&ledger->kind, key);
	if (label.role == ROLE_ALGORITHM)
		field = STANZA_ALGORITHM;
	else if ((label.role == ROLE_MAYBE && !label.algorithm) || span_is(key, "hash"))
		field = STANZA_HASH;
	else if (label.role == ROLE_PATH || label.role == ROLE_NAME)
		field = STANZA_PATH;
	else
		return 0;
	if (stanza->open && stanza->lengths[field])
		return 0;
	stanza->line = stanza->open ? stanza->line : ledger->place.line;
	stanza->open = true;
	stanza->field = field;
	return append(ledger, stanza, span_after(span_skip_blanks(rest), 2));
}

int stanza_end(struct ledger *ledger, struct stanza *stanza)
{
	const struct label labels[] = {
		[STANZA_ALGORITHM] = { ROLE_ALGORITHM, NULL, true },
		[STANZA_HASH] = { kind_has_column(&ledger->kind) ? ROLE_CHOSEN : ROLE_MAYBE },
		[STANZA_PATH] = { ROLE_PATH },
	};
	const uint64_t line = ledger->place.line;
	int err = 0;

	if (!stanza->open)
		return 0;
	stanza->open = false;
	ledger->place.line = stanza->line;
	record_begin(&stanza->record);
	for (size_t i = 0; i < STANZA_FIELDS; i++) {
		const struct field field = { labels[i], span_of("Hash"), text_of(stanza, i) };

		stanza->lengths[i] = 0;
		err = err ? err : record_offer(ledger, &stanza->record, &field);
	}
	if (!err)
		err = record_finish(ledger, &stanza->record);
	record_count_other(ledger, &stanza->record);
	ledger->place.line = line;
	return err;
}
