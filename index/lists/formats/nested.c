#include "index/lists/formats/nested.h"

#include "index/common/hex.h"
#include "index/lists/digests/names.h"
#include "index/lists/formats/freetext.h"

#define NAME_BYTES_MAX ((size_t)(64 * KIB))

static const struct span nothing = { 0 };

/* These keys say that what they hold is worth listing, and not what it is. */
static const char *const likely_keys[] = { "ioc",	 "iocs",	"indicator",
					   "indicators", "sample",	"samples",
					   "observable", "observables", NULL };

static struct level *top(struct nested *nested)
{
	return &nested->levels[nested->depth];
}

static void level_begin(struct level *level, struct label label, struct span title, bool is_array)
{
	level->label = label;
	label_copy(level->title, title);
	level->is_array = is_array;
	level->maps_names = label.role >= ROLE_OURS || span_is(title, "files");
	level->last_key[0] = '\0';
	level->siblings = (struct siblings){ 0 };
	record_begin(&level->record);
}

void nested_begin(struct nested *nested, struct ledger *ledger)
{
	nested->ledger = ledger;
	nested->depth = 0;
	level_begin(top(nested), (struct label){ ROLE_MAYBE }, span_of(""), true);
}

void nested_free(struct nested *nested)
{
	for (size_t i = 0; i < COUNT_OF(nested->levels); i++)
		record_free(&nested->levels[i].record);
	record_free(&nested->lone);
}

static bool holds_hashes(const struct level *level)
{
	return level->label.role >= ROLE_OTHER && level->label.plain;
}

/* An algorithm that is named further out goes for what is inside, until another is. */
static void inherit_claim(struct record *record, const struct record *outer, struct label label)
{
	if (label.role == ROLE_OTHER) {
		record_claim_other(record, label.algorithm);
	} else if (label.role >= ROLE_OURS) {
		record->claim = CLAIM_OURS;
	} else if (outer->claim >= CLAIM_OTHER) {
		record->claim = outer->claim;
		record->claimed = outer->claimed;
	}
}

static bool is_file_name(const struct level *level, struct span key, struct label label)
{
	if (level->is_array || label.role == ROLE_CHOSEN ||
	    (label.plain && label.role != ROLE_FOREIGN) || label.role == ROLE_VALUE ||
	    key.length > NAME_BYTES_MAX)
		return false;
	return level->maps_names || span_find(key, '/') || span_find(key, '\\') ||
	       (label.role < ROLE_OTHER && has_extension(key));
}

/* A key that is a digest, as in OCFL, yields to any digest that its own record names. */
static int offer_key(struct ledger *ledger, struct record *record, const struct level *outer,
		     struct span key)
{
	struct field field = { { ROLE_HINT }, span_of("key"), key };
	struct token token;

	if (outer->is_array || key.length < 2 * min_size(ledger->kind.bytes, 16))
		return 0;
	token_read(&ledger->kind, key, &token);
	if (token.kind < TOKEN_OTHER && !looks_like_path(key))
		ledger_pass_over(ledger, key);
	if (token.kind < TOKEN_OTHER || outer->label.role == ROLE_FOREIGN ||
	    outer->label.role == ROLE_KEY)
		return 0;
	if (outer->label.role == ROLE_CHOSEN)
		field.label = outer->label;
	return record_offer(ledger, record, &field);
}

int nested_open(struct nested *nested, struct span key, bool is_array)
{
	struct ledger *ledger = nested->ledger;
	struct level *outer = top(nested);
	struct level *level = outer + 1;
	const struct label label = key.length && !(outer->is_array && nested->depth) ?
					   label_read(&ledger->kind, key) :
					   outer->label;
	const bool is_named =
		is_file_name(outer, key, label) && hex_span(key.at, key.length) < key.length;

	if (nested->depth == NESTED_DEPTH_MAX)
		return fail(&ledger->problem, -E2BIG, "the document is nested more than %u deep",
			    NESTED_DEPTH_MAX);
	nested->depth++;
	level_begin(level, is_named ? (struct label){ ROLE_UNKNOWN } : label,
		    outer->is_array && nested->depth ? span_of(outer->title) : key, is_array);
	level->maps_names &= !outer->is_array && !is_named;
	level->taken_before = outer->is_array && holds_hashes(outer) ?
				      outer->taken_before :
				      ledger->taken + ledger->held_count;
	inherit_claim(&level->record, &outer->record, level->label);
	if (is_named && record_name(&level->record, ROLE_PATH, key))
		return -ENOMEM;
	return offer_key(ledger, &level->record, outer, key);
}

static int read_lone(struct nested *nested, const struct field *field, struct span name)
{
	struct record *record = &nested->lone;
	int err;

	record_begin(record);
	inherit_claim(record, &top(nested)->record, (struct label){ ROLE_UNKNOWN });
	err = record_name(record, ROLE_NAME, name);
	if (!err)
		err = record_offer(nested->ledger, record, field);
	if (!err)
		err = record_finish(nested->ledger, record);
	record_count_other(nested->ledger, record);
	return err;
}

/* The keys before this one were names too. */
static int begin_names(struct nested *nested, struct level *level)
{
	struct record *record = &level->record;
	size_t kept = 0;
	int err = 0;

	for (size_t i = 0; i < record->count && !err; i++) {
		struct candidate *candidate = &record->candidates[i];
		const bool is_cut = strlen(candidate->title) == LABEL_TEXT_BYTES - 1;

		if (candidate->label.role == ROLE_UNKNOWN && candidate->form == FORM_WHOLE &&
		    record->claim < CLAIM_OTHER)
			err = ledger_take(nested->ledger, candidate->digest,
					  is_cut ? nothing : span_of(candidate->title), nothing);
		else
			record->candidates[kept++] = *candidate;
	}
	record->count = kept;
	level->maps_names = true;
	return err;
}

/* Our own JSON has the exact bytes of a name that is not UTF-8. */
static int keep_exact_name(struct record *record, struct span text)
{
	int err;

	if (text.length % 2 || hex_span(text.at, text.length) != text.length)
		return 0;
	record->name_role = ROLE_UNKNOWN;
	err = record_name(record, ROLE_NAME, text);
	if (!err && text.length) {
		record->name_length /= 2;
		hex_decode_plain(text.at, record->name_length, record->name.data);
	}
	return err;
}

static int read_element(struct nested *nested, struct field *field, const struct token *token)
{
	struct level *level = top(nested);

	if (level->record.count && looks_like_path(field->text) &&
	    field->text.length <= NAME_BYTES_MAX)
		return record_name(&level->record, ROLE_PATH, field->text);
	if (token->tagged && field->label.role < ROLE_OTHER && !role_is_name(field->label.role))
		field->label = (struct label){ ROLE_MAYBE };
	return read_lone(nested, field, nothing);
}

/* The same key again begins another record, and then no name is known to belong to any of them. */
static int part_at_repeat(struct nested *nested, const struct field *field)
{
	struct level *level = top(nested);
	struct record *record = &level->record;
	const enum role role = field->label.role;
	char key[LABEL_TEXT_BYTES];
	int err = 0;

	if (role == ROLE_NAME || role == ROLE_PATH)
		record->gives_no_name |= record->name_role == role && record->count;
	if (role < ROLE_OTHER)
		return 0;
	label_copy(key, field->title);
	if (!strcmp(key, level->last_key)) {
		record->gives_no_name = true;
		err = record_finish(nested->ledger, record);
		record_count_other(nested->ledger, record);
		record->has_ours = false;
		record->other = NULL;
	}
	memcpy(level->last_key, key, sizeof(key));
	return err;
}

static int read_field(struct nested *nested, struct field *field)
{
	struct ledger *ledger = nested->ledger;
	struct level *level = top(nested);
	const struct span key = field->title;
	const enum role role = field->label.role;
	struct token token;

	if (!level->is_array && role == ROLE_NAME && !level->maps_names)
		return field->text.length > NAME_BYTES_MAX ?
			       0 :
			       record_offer(ledger, &level->record, field);
	token_read(&ledger->kind, field->text, &token);
	if (level->is_array)
		return read_element(nested, field, &token);
	if (token_is_meant(&token) && is_file_name(level, key, field->label)) {
		const int err = level->maps_names || token.tagged ? 0 : begin_names(nested, level);

		field->label = (struct label){ level->label.role == ROLE_CHOSEN ? ROLE_CHOSEN :
										  ROLE_MAYBE };
		return err ? err : read_lone(nested, field, key);
	}
	if (token.tagged && role < ROLE_OTHER && !role_is_name(role) && role != ROLE_VALUE) {
		field->label = (struct label){ ROLE_MAYBE };
		return read_lone(nested, field, record_name_of(&level->record));
	}
	if (span_is(key, "pattern"))
		return freetext_read_labelled(ledger, field->text);
	if (span_is(key, "name_hex"))
		return keep_exact_name(&level->record, field->text);
	return record_offer(ledger, &level->record, field);
}

int nested_field(struct nested *nested, struct span key, struct span text)
{
	struct ledger *ledger = nested->ledger;
	struct level *level = top(nested);
	struct field field = { level->label, span_of(level->title), text, true };
	struct record *lone = &nested->lone;
	int err;

	if (level->is_array)
		return read_field(nested, &field);
	field = (struct field){ label_read(&ledger->kind, key), key, text,
				span_is_among(key, likely_keys) };
	if (key.length < 2 * min_size(ledger->kind.bytes, 16))
		return read_field(nested, &field);
	record_begin(lone);
	inherit_claim(lone, &level->record, (struct label){ ROLE_UNKNOWN });
	err = offer_key(ledger, lone, level, key);
	if (err || !(lone->count || lone->other))
		return err ? err : read_field(nested, &field);
	if (has_hex_word(&ledger->kind, text) && !looks_like_path(text))
		ledger_pass_over(ledger, text);
	else if (looks_like_path(text))
		err = record_name(lone, ROLE_NAME, text);
	if (!err)
		err = record_finish(ledger, lone);
	record_count_other(ledger, lone);
	return err;
}

/* What a holder of hashes has found is a finding of the record around it. */
static void pass_outwards(struct ledger *ledger, struct level *outer, const struct record *record)
{
	if (outer->is_array && (record->has_ours || record->other)) {
		siblings_add(ledger, &outer->siblings, record->has_ours ? NULL : record->other,
			     record_name_of(record));
	} else if (record->has_ours) {
		outer->record.has_ours = true;
	} else if (record->other && !outer->record.other) {
		outer->record.other = record->other;
		outer->record.other_line = record->other_line;
	}
}

int nested_close(struct nested *nested)
{
	struct ledger *ledger = nested->ledger;
	struct level *level = top(nested);
	struct level *outer = level - 1;
	struct record *record = &level->record;
	int err;

	record->awaits_name =
		holds_hashes(level) && level->taken_before == ledger->taken + ledger->held_count;
	err = record_finish(ledger, record);
	nested->depth--;
	if (level->is_array && holds_hashes(level)) {
		record->has_ours |= level->siblings.has_ours;
		record->other = level->siblings.other;
		record->other_line = level->siblings.line;
	}
	if (!holds_hashes(level) || !nested->depth)
		record_count_other(ledger, record);
	else
		pass_outwards(ledger, outer, record);
	if (!err && holds_hashes(level) && !(outer->is_array && holds_hashes(outer)))
		err = ledger_release(ledger, HOLD_UNNAMED, record_name_of(&outer->record));
	return err;
}

/* An attribute such as type="md5" says more than the element's name. */
static struct field field_of_leaf(const struct ledger *ledger, const struct level *level,
				  struct span text)
{
	const struct record *record = &level->record;
	struct field field = { level->label, span_of(level->title), text, true };

	if (field.label.role == ROLE_FOREIGN || field.label.role == ROLE_CHOSEN ||
	    role_is_name(field.label.role) || field.label.algorithm)
		return field;
	if (record->claim == CLAIM_OURS) {
		field.label =
			(struct label){ ledger->kind.key[0] ? ROLE_OURS : ROLE_MAYBE, NULL, true };
	} else if (record->claim >= CLAIM_OTHER && record->claimed) {
		field.label = (struct label){ ROLE_OTHER, record->claimed, true };
		field.title = span_of(record->claimed->key);
	}
	return field;
}

int nested_close_leaf(struct nested *nested, struct span text)
{
	struct level *level = top(nested);
	struct field field = field_of_leaf(nested->ledger, level, text);
	const struct record *record = &level->record;
	int err;

	/* With a name or a digest among its attributes, it is a record itself. */
	if (record->name_length || record->count || nested->depth == 1 ||
	    (record->claim >= CLAIM_OTHER && !record->claimed)) {
		level->maps_names = false;
		err = record_offer(nested->ledger, &level->record, &field);
		return err ? err : nested_close(nested);
	}
	nested->depth--;
	if (field.label.role == ROLE_UNKNOWN && holds_hashes(top(nested)))
		field.label = top(nested)->label;
	top(nested)->maps_names = false;
	err = part_at_repeat(nested, &field);
	return err ? err : read_field(nested, &field);
}

int nested_text(struct nested *nested, struct span text)
{
	struct level *level = top(nested);
	const struct field field = { level->label, span_of(level->title), text, true };

	return read_lone(nested, &field, nothing);
}

void nested_abandon(struct nested *nested)
{
	for (; nested->depth; nested->depth--)
		record_abandon(nested->ledger, &top(nested)->record);
}
