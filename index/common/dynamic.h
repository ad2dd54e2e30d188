/* Loads a large library when it is first needed, so that other commands start without it. */
#ifndef COMMON_DYNAMIC_H
#define COMMON_DYNAMIC_H

#include <stddef.h>

#include "diskfmt/base/fault.h"

struct dynamic_symbol {
	const char *name; /* NULL ends a list */
	size_t offset;	  /* of its pointer in `functions` */
};

/* A function as a member of the struct `dynamic_functions`, and as the symbol that fills it. */
/* NOLINTNEXTLINE(bugprone-macro-parentheses): a member's name takes none */
#define DYNAMIC_MEMBER(name) __typeof__(name) *name;
#define DYNAMIC_SYMBOL(name) { #name, offsetof(dynamic_functions, name) },

/* A library's file name, where a macro of its header has the version. */
#define DYNAMIC_LIBRARY(name, version) "lib" name ".so." DYNAMIC_TEXT(version)
#define DYNAMIC_TEXT(tokens) #tokens

/* The library stays loaded. */
int dynamic_load(const char *library, const struct dynamic_symbol *symbols, void *functions,
		 struct fault *fault);

#endif
