#include "index/lists/bytes/expat.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

typedef struct expat dynamic_functions;

/* expat's allocator has no context. */
static _Thread_local size_t allocated;

static void *reallocate(void *old, size_t bytes)
{
	const size_t others = allocated - malloc_usable_size(old);
	void *data = bytes > excess(EXPAT_MEMORY_MAX, others) ? NULL : realloc(old, bytes + !bytes);

	if (data)
		allocated = others + malloc_usable_size(data);
	return data;
}

static void *allocate(size_t bytes)
{
	return reallocate(NULL, bytes);
}

static void release(void *data)
{
	allocated -= malloc_usable_size(data);
	free(data);
}

int expat_start(struct expat *expat, const char *encoding, const struct expat_handlers *handlers,
		void *context, struct fault *fault)
{
	static const struct dynamic_symbol symbols[] = { EXPAT_FUNCTIONS(DYNAMIC_SYMBOL){ NULL,
											  0 } };
	static const XML_Memory_Handling_Suite memory = { allocate, reallocate, release };
	const int err = expat->XML_GetCurrentByteCount ?
				0 :
				dynamic_load("libexpat.so.1", symbols, expat, fault);

	if (err)
		return err;
	expat_stop(expat);
	expat->parser = expat->XML_ParserCreate_MM(encoding, &memory, NULL);
	if (!expat->parser)
		return -ENOMEM;
	expat->XML_SetUserData(expat->parser, context);
	expat->XML_SetElementHandler(expat->parser, handlers->start, handlers->end);
	expat->XML_SetCharacterDataHandler(expat->parser, handlers->text);
	expat->XML_SetDefaultHandlerExpand(expat->parser, handlers->other);
	return 0;
}

void expat_stop(struct expat *expat)
{
	if (expat->parser)
		expat->XML_ParserFree(expat->parser);
	expat->parser = NULL;
}

const char *expat_problem(const struct expat *expat)
{
	const enum XML_Error code = expat->XML_GetErrorCode(expat->parser);

	return code == XML_ERROR_NO_MEMORY ? "a tag, a comment or its names take more than 16 MiB" :
					     expat->XML_ErrorString(code);
}

struct span expat_local_name(const char *name)
{
	const char *colon = strrchr(name, ':');

	return span_of(colon ? colon + 1 : name);
}
