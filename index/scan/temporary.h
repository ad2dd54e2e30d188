/* An index in a scratch file, which vanishes with its process. */
#ifndef SCAN_TEMPORARY_H
#define SCAN_TEMPORARY_H

#include "diskfmt/base/bytes.h"
#include "diskfmt/base/fault.h"
#include "index/fhfec.h"

/* It must not move while it is open. */
struct temporary {
	struct fhfec *index;
	struct fhfec_error error;
	bool is_closing;
};

/* `temporary` is zeroed, and may be closed whether or not it was opened. */
int temporary_open(struct temporary *temporary, size_t digest_bytes, size_t value_bytes,
		   uint64_t memory, struct fault *fault);
void temporary_close(struct temporary *temporary);

/* Puts words to the result of a call on the index, and returns it. */
int temporary_explain(const struct temporary *temporary, int err, struct fault *fault);

#endif
