/* A parser of the expat library, loaded on first use, with a limit on its memory. */
#ifndef BYTES_EXPAT_H
#define BYTES_EXPAT_H

#include <expat.h>

#include "diskfmt/base/fault.h"
#include "index/common/dynamic.h"
#include "index/lists/bytes/span.h"

/* expat holds a whole tag or comment, and every distinct name of an element or attribute. */
#define EXPAT_MEMORY_MAX ((size_t)(16 * MIB))

#define EXPAT_FUNCTIONS(X)             \
	X(XML_ParserCreate_MM)         \
	X(XML_ParserFree)              \
	X(XML_SetUserData)             \
	X(XML_SetElementHandler)       \
	X(XML_SetCharacterDataHandler) \
	X(XML_SetDefaultHandlerExpand) \
	X(XML_Parse)                   \
	X(XML_StopParser)              \
	X(XML_GetErrorCode)            \
	X(XML_ErrorString)             \
	X(XML_GetCurrentByteIndex)     \
	X(XML_GetCurrentByteCount)

struct expat_handlers {
	XML_StartElementHandler start;
	XML_EndElementHandler end;
	XML_CharacterDataHandler text;
	XML_DefaultHandler other; /* comments and declarations; may be NULL */
};

struct expat {
	EXPAT_FUNCTIONS(DYNAMIC_MEMBER)
	XML_Parser parser;
};

/* Starts on a document. `encoding` overrides its declaration, unless it is NULL. */
int expat_start(struct expat *expat, const char *encoding, const struct expat_handlers *handlers,
		void *context, struct fault *fault);
void expat_stop(struct expat *expat);

/* Why parsing has failed. */
const char *expat_problem(const struct expat *expat);

/* An element's or attribute's name without the prefix of its namespace. */
struct span expat_local_name(const char *name);

#endif
