#include "diskfmt/base/fault.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void fault_set(struct fault *fault, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(fault->text, sizeof(fault->text), format, arguments);
	va_end(arguments);
}

int fail_errno(struct fault *fault, const char *what)
{
	const int cause = errno;

	return fail(fault, cause > 0 ? -cause : -EIO, "%s: %s", what, strerror(cause));
}
