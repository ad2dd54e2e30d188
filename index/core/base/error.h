/* How a fault reaches the caller. */
#ifndef BASE_ERROR_H
#define BASE_ERROR_H

#include "diskfmt/base/fault.h"
#include "index/fhfec.h"

/* Gives an error without words of its own the general ones, and copies them out. Returns `err`. */
int error_export(struct fault *fault, int err, struct fhfec_error *error);

#endif
