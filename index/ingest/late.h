/* Loads a large library when it is first needed, so that other commands start without it. */
#ifndef INGEST_LATE_H
#define INGEST_LATE_H

#include <stddef.h>

#include "diskfmt/fault.h"

struct late_symbol {
	const char *name; /* NULL ends a list */
	size_t offset;	  /* of its pointer in `functions` */
};

/* The library stays loaded. */
int late_load(const char *library, const struct late_symbol *symbols, void *functions,
	      struct fault *fault);

#endif
