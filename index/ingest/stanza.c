#include "index/ingest/stanza.h"

#include <errno.h>

#include "index/ingest/textline.h"

void stanza_free(struct stanza *stanza)
{
	for (size_t i = 0; i < STANZA_FIELDS; i++)
		buffer_free(&stanza->fields[i]);
}

static int append(struct stanza *stanza, struct span text)
{
	size_t *length = &stanza->lengths[stanza->field];

	if (!text.length)
		return LIST_END;
	if (*length + text.length > TEXTLINE_MAX)
		return fail(&stanza->sieve->problem, -E2BIG, "a wrapped line is longer than 1 MiB");
	if (buffer_grow(&stanza->fields[stanza->field], *length + text.length))
		return -ENOMEM;
	memcpy((char *)stanza->fields[stanza->field].data + *length, text.at, text.length);
	*length += text.length;
	return LIST_END;
}

bool stanza_try(struct stanza *stanza, struct span line, int *result)
{
	struct span rest = line;
	const struct span key = span_word(&rest, ":");
	struct label label;
	size_t field;

	if (stanza->open && key.length && span_begins(line, "    ")) {
		*result = append(stanza, span_skip_blanks(line));
		return true;
	}
	if (!span_begins(span_skip_blanks(rest), ": ") || !span_blank(rest))
		return false;
	label = label_read(&stanza->sieve->kind, key);
	field = label.role == ROLE_ALGORITHM		     ? STANZA_ALGORITHM :
		label.role == ROLE_MAYBE && !label.algorithm ? STANZA_HASH :
		role_is_name(label.role)		     ? STANZA_PATH :
							       STANZA_FIELDS;
	if (field == STANZA_FIELDS || (stanza->open && stanza->lengths[field]))
		return false;
	stanza->open = true;
	stanza->field = field;
	*result = append(stanza, span_after(span_skip_blanks(rest), 2));
	return true;
}

int stanza_end(struct stanza *stanza)
{
	struct span fields[STANZA_FIELDS];
	struct choice choice;
	int result;

	for (size_t i = 0; i < STANZA_FIELDS; i++) {
		fields[i] = (struct span){ stanza->lengths[i] ? stanza->fields[i].data : "",
					   stanza->lengths[i] };
		stanza->lengths[i] = 0;
	}
	stanza->open = false;
	choice_begin(&choice);
	choice_offer(stanza->sieve, &choice, (struct label){ ROLE_ALGORITHM, NULL, true },
		     fields[0], fields[STANZA_ALGORITHM]);
	choice_offer(stanza->sieve, &choice,
		     (struct label){ sieve_has_column(stanza->sieve) ? ROLE_CHOSEN : ROLE_MAYBE },
		     fields[0], fields[STANZA_HASH]);
	result = choice_end(stanza->sieve, &choice);
	return result == LIST_DIGEST ?
		       sieve_finish(stanza->sieve, fields[STANZA_PATH], (struct span){ 0 }) :
		       result;
}
