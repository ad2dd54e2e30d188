#include "index/core/base/error.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

const char *fhfec_version(void)
{
	return PACKAGE_VERSION;
}

const char *fhfec_strerror(int err)
{
	switch (err) {
	case -EMEDIUMTYPE:
		return "not an fhfec index";
	case -ENOTSUP:
		return "a newer fhfec is needed";
	case -ENODATA:
		return "the index is truncated";
	case -EINPROGRESS:
		return "the restore of the index is unfinished";
	case -EBADMSG:
		return "the index is damaged";
	case -ENOSPC:
		return "no room for more digests";
	case -EOVERFLOW:
		return "too many digests share their first bits";
	case -ETIMEDOUT:
		return "the index is locked";
	case -ESTALE:
		return "the index was formatted again";
	case -ECHILD:
		return "the handle belongs to the parent process; open the index again after fork()";
	case -EDEADLK:
		return "an observer must not call the library on the same handle";
	default:
		return strerror(-err);
	}
}

int error_export(struct fault *fault, int err, struct fhfec_error *error)
{
	if (err == -ENOMEM || (err && !fault->text[0]))
		fault_set(fault, "%s", fhfec_strerror(err));
	if (err && error)
		snprintf(error->text, sizeof(error->text), "%s", fault->text);
	return err;
}
