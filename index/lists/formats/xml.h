/*
 * XML, such as DFXML and CycloneDX. An element is a record, and its attributes and the elements in
 * it that hold only text are its fields.
 *
 * Without a declaration, that a text is XML is a guess. It is given up without a word as soon as a
 * line does not fit it, and that line is read as text.
 */
#ifndef FORMATS_XML_H
#define FORMATS_XML_H

#include "index/lists/formats/nested.h"

struct xml;

/* HTML is seldom well formed, and is read as text. */
bool xml_may_begin(const struct kind *kind, struct span line, bool continues);

int xml_open(struct nested *nested, struct xml **xml);
void xml_close(struct xml *xml);

/* Whether a document has begun and not ended. */
bool xml_is_open(const struct xml *xml);

/* Reads a line, or with `continues` a piece of one. Leaves in `*line` what is not a part of it. */
int xml_read(struct xml *xml, struct span *line, bool continues);

/* At the end of the text. */
int xml_end(struct xml *xml);

#endif
