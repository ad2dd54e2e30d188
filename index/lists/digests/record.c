#include "index/lists/digests/record.h"

#include <stddef.h>

#include "index/common/hex.h"
#include "index/lists/digests/names.h"

void record_begin(struct record *record)
{
	memset(record, 0, offsetof(struct record, name));
}

void record_free(struct record *record)
{
	buffer_free(&record->name);
}

int record_name(struct record *record, enum role role, struct span name)
{
	if (role <= record->name_role || !name.length)
		return 0;
	if (buffer_grow(&record->name, name.length))
		return -ENOMEM;
	memcpy(record->name.data, name.at, name.length);
	record->name_role = role;
	record->name_length = name.length;
	return 0;
}

/* S3 calls a name "Key", beside its ETag. Elsewhere a key could be anything. */
struct span record_name_of(const struct record *record)
{
	if (record->gives_no_name || (record->name_role == ROLE_KEY && record->best != ROLE_HINT))
		return (struct span){ 0 };
	return (struct span){ record->name.data, record->name_length };
}

void record_claim_other(struct record *record, const struct algorithm *algorithm)
{
	record->claim = algorithm && algorithm->bytes ? CLAIM_OTHER : CLAIM_FOREIGN;
	record->claimed = algorithm;
}

/* A "type" may be anything, but an "algorithm" that we do not know is not ours. */
static void note_claim(struct ledger *ledger, struct record *record, const struct field *field)
{
	const struct label named = label_read(&ledger->kind, field->text);

	if (named.role == ROLE_OTHER || (named.role == ROLE_FOREIGN && named.plain)) {
		record_claim_other(record, named.algorithm);
	} else if (named.algorithm || named.role == ROLE_OURS) {
		record->claim = CLAIM_OURS;
	} else if (is_placeholder(field->text) || record->claim >= CLAIM_OURS) {
		return;
	} else if (field->label.plain && ledger->kind.key[0]) {
		record->claim = CLAIM_OTHER;
	} else if (named.role != ROLE_MAYBE && named.role != ROLE_NAME) {
		record->claim = CLAIM_UNRELATED;
	}
}

static void note_other(struct ledger *ledger, struct record *record, enum role role,
		       const struct algorithm *algorithm)
{
	if (!record->other)
		record->other_line = ledger->place.line;
	if (role < ROLE_OTHER)
		record->unlabelled_other = algorithm;
	else if (!record->other)
		record->other = algorithm;
}

static int add_candidate(struct ledger *ledger, struct record *record, const struct field *field,
			 const uint8_t *digest, enum form form)
{
	struct candidate *candidate;
	int err = 0;

	if (record->count == CANDIDATES_MAX) {
		record->gives_no_name = true;
		err = record_finish(ledger, record);
	}
	candidate = &record->candidates[record->count++];
	memcpy(candidate->digest, digest, ledger->kind.bytes);
	label_copy(candidate->title, field->title);
	candidate->label = field->label;
	candidate->form = form;
	candidate->is_likely = field->is_likely;
	candidate->line = ledger->place.line;
	return err;
}

/* Several digests in one cell, or a digest among other words. */
static int offer_words(struct ledger *ledger, struct record *record, const struct field *field)
{
	const bool is_list = is_only_digests(&ledger->kind, field->text);
	struct span rest = field->text;
	int err = 0;

	for (struct span run; !err && (run = span_run(&rest)).length;) {
		const struct span hex = hex_of_run(run);
		enum form form = is_list ? FORM_WHOLE : FORM_IN_TEXT;
		uint8_t digest[KEY_BYTES_MAX];

		if (is_list && hex.length != 2 * ledger->kind.bytes)
			note_other(ledger, record, field->label.role,
				   algorithm_of_length(hex.length));
		if (hex.length != 2 * ledger->kind.bytes)
			continue;
		if (!is_list && is_part_of_name(field->text, run))
			form = FORM_IN_NAME;
		hex_decode(hex.at, ledger->kind.bytes, digest);
		err = add_candidate(ledger, record, field, digest, form);
	}
	return err;
}

/* MISP writes NAME|DIGEST. Makes `token` the digest, and returns the name. */
static struct span split_composite(struct kind *kind, struct span text, struct token *token)
{
	char *bar = token->kind == TOKEN_TEXT ? memrchr(text.at, '|', text.length) : NULL;
	struct token last;

	if (!bar || is_only_digests(kind, text))
		return (struct span){ 0 };
	token_read(kind, span_between(bar + 1, span_end(text)), &last);
	if (last.kind < TOKEN_OTHER)
		return (struct span){ 0 };
	*token = last;
	return span_between(text.at, bar);
}

static void note_fault(struct ledger *ledger, struct record *record, const struct field *field,
		       const struct token *token)
{
	const enum role role = field->label.role < ROLE_HINT ? ROLE_VALUE : field->label.role;

	/* An ETag may be any text. */
	if (role <= record->fault_role || (role == ROLE_HINT && field->label.algorithm) ||
	    field->label.role == ROLE_NOTE || field->label.role == ROLE_PLACE)
		return;
	record->fault_role = role;
	record->fault_line = ledger->place.line;
	token_explain(&ledger->kind, token, &record->fault);
}

static int offer_text(struct ledger *ledger, struct record *record, const struct field *field)
{
	struct kind *kind = &ledger->kind;
	const struct label label = field->label;
	const bool is_named =
		label.role >= ROLE_OURS || (label.role == ROLE_MAYBE && label.algorithm);
	struct token token;

	if (label.role < ROLE_HINT && field->text.length < min_size(kind->bytes, 16))
		return 0;
	token_read(kind, field->text, &token);
	if (record_name(record, ROLE_PATH, split_composite(kind, field->text, &token)))
		return -ENOMEM;
	if (token.kind == TOKEN_OURS)
		return add_candidate(ledger, record, field, token.digest, FORM_WHOLE);
	if (token.kind == TOKEN_BASE64 && (is_named || token_is_padded(&token)))
		return add_candidate(ledger, record, field, token.digest, FORM_BASE64);
	if (token.kind == TOKEN_TEXT &&
	    (has_hex_word(kind, field->text) || is_only_digests(kind, field->text)))
		return offer_words(ledger, record, field);
	if (token_is_faulty(kind, &token, label.role >= ROLE_OURS)) {
		note_fault(ledger, record, field, &token);
		return label.role < ROLE_HINT ? offer_words(ledger, record, field) : 0;
	}
	if (token.kind == TOKEN_OTHER)
		note_other(ledger, record, token.tagged ? ROLE_OTHER : label.role, token.other);
	return 0;
}

/* A digest of the wanted length under the name of an algorithm with another one is a puzzle. */
static int offer_other(struct ledger *ledger, struct record *record, const struct field *field)
{
	const struct algorithm *algorithm = field->label.algorithm;

	if (is_placeholder(field->text))
		return 0;
	ledger->other = algorithm;
	if (algorithm->bytes && field->text.length >= algorithm->bytes &&
	    !span_find(span_trim(field->text), ' '))
		note_other(ledger, record, ROLE_OTHER, algorithm);
	if (field->text.length != 2 * algorithm->bytes &&
	    !label_allows(field->label, 2 * ledger->kind.bytes))
		ledger_pass_over(ledger, field->text);
	return 0;
}

int record_offer(struct ledger *ledger, struct record *record, const struct field *field)
{
	const enum role role = field->label.role;

	switch (role) {
	case ROLE_ALGORITHM:
		note_claim(ledger, record, field);
		ledger_pass_over(ledger, field->text);
		return 0;
	case ROLE_KEY:
		return field->label.plain ? record_name(record, role, field->text) : 0;
	case ROLE_PATH:
	case ROLE_NAME:
		return record_name(record, role, field->text);
	case ROLE_FOREIGN:
		return 0;
	case ROLE_OTHER:
		return offer_other(ledger, record, field);
	case ROLE_VALUE:
		record->value_length = min_size(field->text.length, sizeof(record->value));
		memcpy(record->value, field->text.at, record->value_length);
		return ledger->wanted.values ? 0 : offer_text(ledger, record, field);
	default:
		if (role > record->best && role >= ROLE_HINT)
			record->best = role;
		return offer_text(ledger, record, field);
	}
}

/* Without a field that is labelled as a digest, a claim makes one of a value, or of any field. */
static enum role winning_role(const struct ledger *ledger, const struct record *record)
{
	if (kind_has_column(&ledger->kind))
		return ROLE_CHOSEN;
	if (record->best || record->claim != CLAIM_OURS)
		return record->best ? record->best : ROLE_OURS;
	for (size_t i = 0; i < record->count; i++)
		if (record->candidates[i].label.role == ROLE_VALUE)
			return ROLE_VALUE;
	return ROLE_UNKNOWN;
}

static bool is_vetoed(const struct record *record, enum role role)
{
	return record->claim >= CLAIM_OTHER && role < ROLE_OURS;
}

/* A field that is not labelled as a digest needs more evidence than its text. */
static bool is_eligible(const struct ledger *ledger, const struct record *record,
			const struct candidate *candidate)
{
	const struct label label = candidate->label;

	if (is_vetoed(record, label.role) || candidate->form == FORM_IN_NAME)
		return false;
	if (label.role >= ROLE_MAYBE || record->claim == CLAIM_OURS)
		return true;
	if (label.algorithm)
		return candidate->form == FORM_WHOLE && record->name_length;
	return candidate->form == FORM_WHOLE ||
	       (candidate->form == FORM_BASE64 && ledger->has_digests);
}

/* Sets a bit for each candidate that is to be taken. */
static uint32_t choose(const struct ledger *ledger, const struct record *record)
{
	const enum role role = winning_role(ledger, record);
	enum form form = FORM_IN_NAME;
	uint32_t chosen = 0;

	for (size_t i = 0; i < record->count; i++) {
		const struct candidate *candidate = &record->candidates[i];

		if (candidate->label.role != role || candidate->form < form ||
		    !is_eligible(ledger, record, candidate))
			continue;
		chosen = (candidate->form > form ? 0 : chosen) | 1U << i;
		form = candidate->form;
	}
	return chosen;
}

static bool repeats_one_of(const struct ledger *ledger, const struct record *record, size_t i,
			   uint32_t set)
{
	for (size_t other = 0; other < record->count; other++)
		if (set >> other & 1 &&
		    !memcmp(record->candidates[i].digest, record->candidates[other].digest,
			    ledger->kind.bytes))
			return true;
	return false;
}

/* Clears the bits of repeats, and refuses rivals. */
static int keep_distinct(struct ledger *ledger, const struct record *record, uint32_t *chosen)
{
	const struct candidate *first = NULL;

	for (size_t i = 0; i < record->count; i++) {
		const struct candidate *candidate = &record->candidates[i];

		if (repeats_one_of(ledger, record, i, *chosen & ((1U << i) - 1)))
			*chosen &= ~(1U << i);
		if (!(*chosen >> i & 1))
			continue;
		if (first && strcmp(first->title, candidate->title) != 0)
			return fail(&ledger->problem, -EINVAL,
				    "both column %s and column %s could be meant; choose one with "
				    "--column NAME|NUMBER",
				    first->title, candidate->title);
		first = candidate;
	}
	return 0;
}

/* Beside a digest that was taken, a field of its own has another meaning. Free text may not. */
static int dispose_of(struct ledger *ledger, struct record *record,
		      const struct candidate *candidate)
{
	const struct label label = candidate->label;
	const bool is_whole = candidate->form >= FORM_BASE64;

	if (is_vetoed(record, label.role) && is_whole && record->claim == CLAIM_FOREIGN)
		return 0;
	if (is_vetoed(record, label.role) && is_whole && record->claimed &&
	    label_allows((struct label){ ROLE_OTHER, record->claimed }, 2 * ledger->kind.bytes)) {
		record->unlabelled_other = record->claimed;
		return 0;
	}
	if ((record->has_ours && candidate->form != FORM_IN_TEXT) ||
	    (is_whole && label.role == ROLE_PLACE) ||
	    (label.role == ROLE_MAYBE && !label.plain && record->best > ROLE_MAYBE) ||
	    (candidate->form == FORM_BASE64 && label.role < ROLE_HINT))
		return 0;
	if ((candidate->is_likely || !strcmp(candidate->title, "ETag")) &&
	    candidate->form != FORM_IN_NAME && candidate->form != FORM_BASE64 &&
	    !is_vetoed(record, label.role))
		return ledger_hold(ledger, candidate->digest, HOLD_FREE_TEXT, candidate->line);
	ledger_leave(ledger, candidate->line);
	return 0;
}

static int take(struct ledger *ledger, struct record *record, const struct candidate *candidate,
		bool is_alone)
{
	const struct span name = is_alone ? record_name_of(record) : (struct span){ 0 };
	const struct span value = { record->value, candidate->label.role == ROLE_VALUE ?
							   0 :
							   record->value_length };

	if (is_alone && record->awaits_name && !name.length && !value.length)
		return ledger_hold(ledger, candidate->digest, HOLD_UNNAMED, candidate->line);
	return ledger_take(ledger, candidate->digest, name, value);
}

static void report_fault(struct ledger *ledger, struct record *record)
{
	const enum role role = record->fault_role;
	const enum role winning = winning_role(ledger, record);

	if (role && !record->has_ours && !is_vetoed(record, role) &&
	    (role == winning || (role == ROLE_VALUE && winning < ROLE_HINT)) &&
	    (role >= ROLE_OURS || record->claim != CLAIM_UNRELATED))
		ledger_malformed(ledger, record->fault_line, record->fault.text);
	record->fault_role = ROLE_UNKNOWN;
}

int record_finish(struct ledger *ledger, struct record *record)
{
	uint32_t chosen = choose(ledger, record);
	int err = keep_distinct(ledger, record, &chosen);

	record->has_ours |= chosen != 0;
	for (size_t i = 0; i < record->count && !err; i++)
		if (chosen >> i & 1)
			err = take(ledger, record, &record->candidates[i], chosen == 1U << i);
		else if (!repeats_one_of(ledger, record, i, chosen))
			err = dispose_of(ledger, record, &record->candidates[i]);
	record->count = 0;
	report_fault(ledger, record);
	if (!record->other && record->unlabelled_other &&
	    (record->claim == CLAIM_OURS || record->claim == CLAIM_OTHER)) {
		record->other = record->claimed ? record->claimed : record->unlabelled_other;
		record->other_line = record->other_line ? record->other_line : ledger->place.line;
	}
	return err;
}

void record_count_other(struct ledger *ledger, const struct record *record)
{
	if (record->other && !record->has_ours)
		ledger_leave_other(ledger, record->other, record->other_line);
}

void record_abandon(struct ledger *ledger, struct record *record)
{
	for (size_t i = 0; i < record->count; i++)
		ledger_leave(ledger, record->candidates[i].line);
	record->count = 0;
}
