#include "index/lists/digests/section.h"

#define BLOB_LINE_BYTES 60U
#define FIELD_KEY_BYTES ((size_t)32)

void section_free(struct section *section)
{
	buffer_free(&section->named_file);
}

/* "SHA256 hash of file NAME:" */
static void keep_named_file(struct section *section, struct span rest)
{
	static const char *const leads[] = { " hash of file ", " hash of ", " von ", " de " };

	section->named_file_length = 0;
	for (size_t i = 0; i < COUNT_OF(leads) && !section->named_file_length; i++) {
		const struct span name = span_after(rest, strlen(leads[i]));

		if (span_begins(rest, leads[i]) && name.length > 1 && span_last(name) == ':' &&
		    !buffer_grow(&section->named_file, name.length)) {
			memcpy(section->named_file.data, name.at, name.length);
			section->named_file_length = name.length - 1;
		}
	}
}

/* A spreadsheet leaves the delimiters of empty cells behind a title. */
static struct span without_empty_cells(struct span line)
{
	for (line = span_trim(line); is_one_of(span_last(line), ",;"); line.length--)
		;
	return line;
}

bool section_is_plain_heading(struct ledger *ledger, struct span line)
{
	struct label label;

	line = without_empty_cells(line);
	for (const char *delimiter = "\t,;|"; *delimiter; delimiter++)
		if (span_find(line, *delimiter))
			return false;
	label = label_read(&ledger->kind, line);
	return label.role >= ROLE_OTHER && label.plain &&
	       (label.algorithm || label.role == ROLE_CHOSEN);
}

/* "SHA3-256 hashes of ..." is a heading, and "MD4 is not used here" is not. */
static bool continues_as_heading(struct ledger *ledger, struct span rest)
{
	struct span after = rest;
	const struct label next = label_read(&ledger->kind, span_word(&after, ":=("));

	/* Only certutil's heading can hold something like a digest: as the file's name. */
	if (!rest.length || span_last(rest) == ':')
		return true;
	if (!span_blank(rest) || next.role != ROLE_MAYBE || !next.plain)
		return false;
	for (struct span run; (run = span_run(&after)).length;)
		if (hex_of_run(run).length >= 16 ||
		    hex_of_run(run).length == 2 * ledger->kind.bytes)
			return false;
	return true;
}

bool section_try_heading(struct ledger *ledger, struct section *section, struct span line)
{
	struct span rest = without_empty_cells(line);
	struct label label;

	if (section_is_plain_heading(ledger, line)) {
		label = label_read(&ledger->kind, rest);
		rest.length = 0;
	} else {
		label = label_read(&ledger->kind, span_word(&rest, ":="));
		if (label.role < ROLE_OTHER || !label.plain ||
		    (!label.algorithm && rest.length > 1) || !continues_as_heading(ledger, rest))
			return false;
	}
	section->heading = label;
	section->entries = 0;
	section->is_spaced = false;
	keep_named_file(section, rest);
	if (!section->named_file_length)
		ledger_pass_over(ledger, rest);
	return true;
}

const struct algorithm *section_claims(const struct section *section, const struct token *token)
{
	const struct algorithm *algorithm = section->heading.algorithm;

	if (section->heading.role != ROLE_OTHER || token->tagged)
		return NULL;
	if (token->kind == TOKEN_BROKEN || token->kind == TOKEN_MANGLED)
		return !algorithm->bytes || token->text.length + 2 - 2 * algorithm->bytes <= 4 ?
			       algorithm :
			       NULL;
	if (algorithm->is_text)
		return NULL;
	return label_allows(section->heading, token->text.length) || span_find(token->text, ' ') ?
		       algorithm :
		       NULL;
}

struct span section_take_name(struct section *section)
{
	const struct span name = { section->named_file.data, section->named_file_length };

	section->named_file_length = 0;
	return name;
}

static void end_heading(struct section *section)
{
	section->heading = (struct label){ ROLE_UNKNOWN };
	section->named_file_length = 0;
}

static int end_fields(struct ledger *ledger, struct section *section)
{
	section->in_fields = false;
	section->has_plain_field = false;
	return ledger_release(ledger, HOLD_QUALIFIED, (struct span){ 0 });
}

/* A blank line ends the entries, unless the list has one before each. */
int section_after_blank(struct ledger *ledger, struct section *section)
{
	if (section->entries > 1 || (section->entries && !section->is_spaced))
		end_heading(section);
	section->is_spaced = true;
	section->entries = 0;
	section->after_blob = false;
	siblings_end(ledger, &section->siblings);
	return end_fields(ledger, section);
}

/* Debian and YAML go on with indented lines. */
static bool is_field(const struct section *section, struct span line)
{
	struct span rest = { line.at, min_size(line.length, FIELD_KEY_BYTES) };
	const struct span key = span_word(&rest, ":=,;|");

	rest = span_skip_blanks(rest);
	return (section->in_fields && span_blank(line)) ||
	       (key.length && !is_digit(*key.at) && rest.length && is_one_of(*rest.at, ":="));
}

int section_after_line(struct ledger *ledger, struct section *section, struct span line,
		       bool is_entry)
{
	section->entries++;
	if (!is_entry)
		end_heading(section);
	section->after_blob =
		!is_entry && line.length >= BLOB_LINE_BYTES && !span_find(span_trim(line), ' ');
	if (!is_field(section, line))
		return end_fields(ledger, section);
	section->in_fields = true;
	return 0;
}

bool section_is_idle(const struct section *section)
{
	return section->heading.role != ROLE_OTHER && !section->named_file_length &&
	       !section->in_fields && !section->siblings.other && !section->siblings.has_ours &&
	       !section->after_digest_run;
}

int section_end(struct ledger *ledger, struct section *section)
{
	const int err = section_after_blank(ledger, section);

	*section = (struct section){ .named_file = section->named_file };
	return err;
}
