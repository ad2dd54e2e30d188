/*
 * A name as a value. One that fits is followed by zeros. Of a longer one only the end is kept, and
 * is preceded by at least one zero, which marks the cut. All zeros mean that there is no name.
 */
#ifndef DISKFMT_NAME_H
#define DISKFMT_NAME_H

#include "diskfmt/base/bytes.h"

struct kept_name {
	const char *text; /* in the value; it has no NUL, and need not end in one */
	size_t length;	  /* 0 if there is none */
	bool is_cut;
};

/* A cut falls between two UTF-8 characters, and after any NUL in the name. */
void name_pack(uint8_t *value, size_t value_bytes, const char *name, size_t length);

/* Takes any bytes. */
struct kept_name name_unpack(const uint8_t *value, size_t value_bytes);

#endif
