#include "index/lists/digests/context.h"

#include "index/lists/digests/names.h"

#define WORD_STOPS " \t:=,;|()<>[]{}\"'`*+"

/* A label is looked for in this many words, and a sentence in this many bytes. */
#define LABEL_WORDS 5U
#define SENTENCE_BYTES ((size_t)80)

static const char *const grammar[] = { "the", "a",    "an",    "is",	"was",	"are",	"were",
				       "be",  "been", "of",    "from",	"in",	"at",	"to",
				       "as",  "by",   "with",  "for",	"on",	"than", "see",
				       "has", "had",  "since", "after", "into", NULL };

/* These may stand between a label and its digest, the numbers as in "SHA 256". */
static const char *const links[] = { "is",  "in",  "-",	  "value", "1", "5",
				     "224", "256", "384", "512",   NULL };

static bool is_stop(char c)
{
	return (uint8_t)c >= 0x80 || is_one_of(c, WORD_STOPS);
}

static struct span take_last_word(struct span *lead)
{
	const char *end;

	while (lead->length && is_stop(span_last(*lead)))
		lead->length--;
	for (end = span_end(*lead); lead->length && !is_stop(span_last(*lead));)
		lead->length--;
	return span_between(span_end(*lead), end);
}

/*
 * A file may be called "a_md5.txt", an image "debian@sha256", and a URL may end in "#md5". An
 * option that we do not know has a meaning of its own.
 */
static struct label label_of_word(struct kind *kind, struct span word)
{
	const struct label label = label_read(kind, word);

	for (size_t i = word.length; i; i--)
		if (is_one_of(word.at[i - 1], "@#?&"))
			return label_read(kind, span_after(word, i));
	if (looks_like_path(word) && !(label.plain && label.algorithm))
		return (struct label){ ROLE_UNKNOWN };
	return span_begins(word, "--") && word.length > 2 && !label.role ?
		       (struct label){ ROLE_FOREIGN } :
		       label;
}

struct label label_before(struct kind *kind, struct span lead)
{
	struct label found = { ROLE_UNKNOWN };
	const char *end = NULL;
	struct span word;

	for (size_t i = 0; i < LABEL_WORDS && (word = take_last_word(&lead)).length; i++) {
		const struct label label = label_of_word(kind, word);

		end = end ? end : span_end(word);
		if (label.role == ROLE_FOREIGN && (label.plain || !found.role))
			return label;
		if (label.role >= ROLE_OTHER &&
		    (!found.role || (!found.algorithm && label.algorithm)))
			found = label;
		else if (span_last(lead) == '<' || span_is_among(word, links) ||
			 (label.role == ROLE_MAYBE && label.plain))
			continue;
		else if (!found.algorithm && label_read(kind, span_between(word.at, end)).plain &&
			 label_read(kind, span_between(word.at, end)).algorithm)
			return label_read(kind, span_between(word.at, end));
		else
			return found.role ? found : label;
	}
	return found;
}

struct label label_after(struct kind *kind, struct span tail)
{
	const char *closing;

	tail = span_skip_blanks(tail);
	tail.length = min_size(tail.length, LABEL_TEXT_BYTES);
	closing = span_begins(tail, "(") ? span_find(tail, ')') : NULL;
	return closing ? label_read(kind, span_between(tail.at, closing)) :
			 (struct label){ ROLE_UNKNOWN };
}

bool ends_as_key(struct span lead)
{
	while (is_one_of(span_last(lead), " \t\"'`*[<"))
		lead.length--;
	return is_one_of(span_last(lead), ":=");
}

/* Letters alone, but for punctuation at its end. */
static bool is_plain_word(struct span word)
{
	while (is_one_of(span_last(word), ".,;:!?"))
		word.length--;
	for (size_t i = 0; i < word.length; i++)
		if (!is_letter(word.at[i]) && (uint8_t)word.at[i] < 0x80 && word.at[i] != '\'')
			return false;
	return word.length != 0;
}

static size_t count_plain_words(struct span text)
{
	size_t count = 0;

	for (struct span word; (word = span_word(&text, "")).length;)
		count += is_plain_word(word);
	return count;
}

bool reads_as_sentence(struct span lead, struct span tail)
{
	struct span before = span_after(lead, (size_t)excess(lead.length, SENTENCE_BYTES));
	const size_t words = count_plain_words(before);

	tail.length = min_size(tail.length, SENTENCE_BYTES);
	if (span_last(lead) == '\t' ||
	    (lead.length > 1 && span_has_gap(span_after(lead, lead.length - 2))))
		return false;
	if (words && span_is_among(take_last_word(&before), grammar))
		return true;
	return words >= 3 || (words && !span_has_gap(tail) && count_plain_words(tail) >= 2);
}

bool speaks_of_other_things(struct kind *kind, struct span lead)
{
	lead = span_after(lead, (size_t)excess(lead.length, SENTENCE_BYTES));
	for (struct span word; (word = span_word(&lead, "")).length;)
		if (is_plain_word(word) && label_read(kind, word).role == ROLE_FOREIGN &&
		    label_read(kind, word).plain)
			return true;
	return false;
}

bool has_grammar(struct span text)
{
	for (struct span word; (word = span_word(&text, "")).length;)
		if (word.length > 1 && span_is_among(word, grammar))
			return true;
	return false;
}

bool has_words(struct span text)
{
	bool in_tag = false;

	for (size_t i = 0; i < text.length; i++) {
		in_tag = text.at[i] == '<' || (in_tag && text.at[i] != '>');
		if (!in_tag && is_letter(text.at[i]))
			return true;
	}
	return false;
}

bool is_bullet(struct span text)
{
	text = span_trim(text);
	return !text.length || is_number(text) ||
	       (text.length == 1 && is_one_of(*text.at, "-*+\"'"));
}
