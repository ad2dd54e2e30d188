#include "index/lists/formats/xml.h"

#include <stdlib.h>

#include "index/lists/bytes/expat.h"

/* Longer text is read in parts, which are cut between words. */
#define TEXT_BYTES_MAX ((size_t)(64 * KIB))
#define WORD_BYTES_MAX ((size_t)256)

struct xml {
	struct expat expat;
	struct nested *nested;
	bool is_declared;
	int err;	     /* that a handler has stopped the parser with */
	uint64_t bytes_fed;  /* before the present line */
	uint64_t bytes_read; /* up to the end of the last event */
	bool has_ended;	     /* the root is closed */
	bool is_leaf;	     /* the innermost element has had no other in it */
	size_t text_length;
	char text[TEXT_BYTES_MAX + WORD_BYTES_MAX];
};

bool xml_may_begin(const struct kind *kind, struct span line, bool continues)
{
	static const char *const html[] = {
		"a",	 "b",	   "blockquote", "body",  "br",	   "center", "code", "details",
		"div",	 "em",	   "h1",	 "h2",	  "h3",	   "h4",     "head", "hr",
		"html",	 "i",	   "img",	 "li",	  "meta",  "ol",     "p",    "pre",
		"span",	 "strong", "summary",	 "table", "tbody", "td",     "th",   "thead",
		"title", "tr",	   "tt",	 "ul",	  NULL
	};
	struct span rest = span_after(span_trim(line), 1);
	struct span name;

	if (!span_begins(span_trim(line), "<") || !rest.length)
		return false;
	if (span_begins(rest, "?xml"))
		return true;
	if (!is_letter(*rest.at))
		return false;
	name = span_word(&rest, "/>");
	return !span_is_among(name, html) && !has_hex_word(kind, name) &&
	       (continues || span_last(rest) == '>' || span_last(rest) == '"' || !rest.length);
}

int xml_open(struct nested *nested, struct xml **xml)
{
	*xml = calloc(1, sizeof(**xml));
	if (!*xml)
		return -ENOMEM;
	(*xml)->nested = nested;
	return 0;
}

void xml_close(struct xml *xml)
{
	if (xml)
		expat_stop(&xml->expat);
	free(xml);
}

bool xml_is_open(const struct xml *xml)
{
	return xml && xml->expat.parser;
}

static void after_event(struct xml *xml, int err)
{
	const struct expat *expat = &xml->expat;

	xml->err = xml->err ? xml->err : err;
	xml->bytes_read = (uint64_t)expat->XML_GetCurrentByteIndex(expat->parser) +
			  (uint64_t)expat->XML_GetCurrentByteCount(expat->parser);
	if (xml->err || xml->has_ended)
		expat->XML_StopParser(expat->parser, XML_FALSE);
}

static struct span take_text(struct xml *xml)
{
	const struct span text = { xml->text, xml->text_length };
	struct span rest = text;

	xml->text_length = 0;
	while (rest.length && (uint8_t)*rest.at <= ' ')
		rest = span_after(rest, 1);
	while (rest.length && (uint8_t)span_last(rest) <= ' ')
		rest.length--;
	return rest;
}

static int read_loose_text(struct xml *xml)
{
	const struct span text = take_text(xml);

	return text.length ? nested_text(xml->nested, text) : 0;
}

/* In <property name="md5">, the name is that of an algorithm. */
static int read_attribute(struct xml *xml, const char *name, const char *value)
{
	struct span key = expat_local_name(name);

	if (span_is(key, "name") || span_is(key, "key")) {
		const struct label label = label_read(&xml->nested->ledger->kind, span_of(value));

		key = label.algorithm && label.plain ? span_of("type") : key;
	}
	return nested_field(xml->nested, key, span_of(value));
}

static void on_start(void *context, const char *name, const char **attributes)
{
	struct xml *xml = context;
	int err = xml->err ? xml->err : read_loose_text(xml);

	if (!err)
		err = nested_open(xml->nested, expat_local_name(name), false);
	for (; !err && *attributes; attributes += 2)
		err = read_attribute(xml, attributes[0], attributes[1]);
	xml->is_leaf = true;
	after_event(xml, err);
}

static int close_element(struct xml *xml)
{
	const struct span text = take_text(xml);
	const bool is_leaf = xml->is_leaf;
	int err;

	xml->is_leaf = false;
	if (is_leaf && text.length)
		return nested_close_leaf(xml->nested, text);
	err = text.length ? nested_text(xml->nested, text) : 0;
	return err ? err : nested_close(xml->nested);
}

static void on_end(void *context, const char *name)
{
	struct xml *xml = context;
	const int err = xml->err ? xml->err : close_element(xml);

	(void)name;
	xml->has_ended = !xml->nested->depth;
	after_event(xml, err);
}

static void on_text(void *context, const char *text, int length)
{
	struct xml *xml = context;
	int err = xml->err;

	for (int i = 0; i < length && !err; i++) {
		if (xml->text_length == sizeof(xml->text) ||
		    (xml->text_length >= TEXT_BYTES_MAX && !is_alphanumeric(text[i]))) {
			xml->is_leaf = false;
			err = read_loose_text(xml);
		}
		xml->text[xml->text_length++] = text[i];
	}
	after_event(xml, err);
}

static void on_other(void *context, const char *text, int length)
{
	struct xml *xml = context;

	ledger_pass_over(xml->nested->ledger, (struct span){ (char *)text, (size_t)length });
	after_event(xml, 0);
}

/* The lines are UTF-8 by now if the file was UTF-16. Any code page has digests in ASCII. */
static int start_document(struct xml *xml, struct span line)
{
	static const struct expat_handlers handlers = { on_start, on_end, on_text, on_other };
	struct ledger *ledger = xml->nested->ledger;
	const char *end = span_find(line, '>');
	const size_t length = end ? (size_t)(end - line.at) : line.length;
	const char *encoding = memmem(line.at, length, "encoding=", 9);
	const bool is_unicode = !encoding || encoding + 13 > span_end(line) ||
				!strncasecmp(encoding + 10, "utf", 3);

	xml->is_declared = span_begins(line, "<?xml") || ledger->wanted.format == LIST_XML;
	xml->err = 0;
	xml->bytes_fed = 0;
	xml->bytes_read = 0;
	xml->has_ended = false;
	xml->text_length = 0;
	nested_begin(xml->nested, ledger);
	return expat_start(&xml->expat, is_unicode ? "UTF-8" : "ISO-8859-1", &handlers, xml,
			   &ledger->problem);
}

/* Reads what the open elements have so far. */
static int give_up(struct xml *xml, const char *why)
{
	struct ledger *ledger = xml->nested->ledger;
	struct fault words;
	int err = 0;

	fault_set(&words, "the XML is broken: %s", why);
	if (xml->is_declared)
		ledger_malformed(ledger, ledger->place.line, words.text);
	while (xml->nested->depth && !err)
		err = close_element(xml);
	expat_stop(&xml->expat);
	return err;
}

static bool parse(struct xml *xml, struct span text)
{
	return xml->expat.XML_Parse(xml->expat.parser, text.at, (int)text.length, XML_FALSE) ==
	       XML_STATUS_OK;
}

int xml_read(struct xml *xml, struct span *line, bool continues)
{
	const struct span text = span_skip_blanks(*line);
	int err;

	if (!xml_is_open(xml)) {
		*line = text;
		err = start_document(xml, text);
		if (err)
			return err;
	} else if (!xml->is_declared && xml->nested->depth == 1 && text.length && *text.at != '<') {
		return give_up(xml, "");
	}
	if (parse(xml, *line) && (continues || parse(xml, span_of("\n")))) {
		xml->bytes_fed += line->length + !continues;
		*line = span_after(*line, line->length);
		return 0;
	}
	*line = span_after(*line, (size_t)excess(xml->bytes_read, xml->bytes_fed));
	if (!xml->err && !xml->has_ended)
		return give_up(xml, expat_problem(&xml->expat));
	expat_stop(&xml->expat);
	return xml->err;
}

/* expat may be holding the last bytes back, to see whether more come. */
int xml_end(struct xml *xml)
{
	if (!xml_is_open(xml))
		return 0;
	xml->expat.XML_Parse(xml->expat.parser, "", 0, XML_TRUE);
	if (!xml->err && !xml->has_ended)
		return give_up(xml, "it ends too early");
	expat_stop(&xml->expat);
	return xml->err;
}
