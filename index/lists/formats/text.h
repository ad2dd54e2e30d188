/* Gives each line of a text to the form that it fits. Lists of different forms may be joined. */
#ifndef FORMATS_TEXT_H
#define FORMATS_TEXT_H

#include "index/lists/bytes/textline.h"
#include "index/lists/formats/json.h"
#include "index/lists/formats/rows.h"
#include "index/lists/formats/sql.h"
#include "index/lists/formats/stanza.h"
#include "index/lists/formats/xml.h"

struct text {
	struct ledger *ledger;
	struct textlines lines;
	struct section section;
	struct rows rows;
	struct stanza stanza;
	struct nested nested;
	struct json *json; /* each is NULL until it is needed */
	struct xml *xml;
	enum statement statement; /* of SQL, that is unfinished */
	bool in_signature;
	bool is_typed;	  /* the text is one entry, which must be a digest */
	bool has_content; /* any text so far has had more than blanks */
};

/* `text` is all zeros. */
int text_init(struct text *text, struct ledger *ledger);
void text_free(struct text *text);

/* Reads a whole source. -EMEDIUMTYPE if it is not text at all. */
int text_read(struct text *text, struct source *source);

/* For those who have the lines themselves. text_end() follows, with the error so far. */
int text_read_line(struct text *text, struct span line);
int text_end(struct text *text, int err);

#endif
