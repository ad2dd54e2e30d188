#include "index/scan/temporary.h"

#include <errno.h>
#include <limits.h>
#include <unistd.h>

#include "index/core/base/scratch.h"

/* An index that is about to vanish needs no closing sweep. */
static int observe(void *context, const struct fhfec_event *event)
{
	(void)event;
	return ((const struct temporary *)context)->is_closing;
}

int temporary_open(struct temporary *temporary, size_t digest_bytes, size_t value_bytes,
		   uint64_t memory, struct fault *fault)
{
	const struct fhfec_format format = {
		.digest_bytes = (uint32_t)digest_bytes,
		.value_bytes = (uint32_t)value_bytes,
		.error = &temporary->error,
	};
	const struct fhfec_options options = {
		.memory = max_u64(memory, MIB),
		.observer = observe,
		.context = temporary,
		.error = &temporary->error,
	};
	char path[PATH_MAX];
	const int fd = scratch_create(path, sizeof(path));
	int err = fd < 0 ? -errno : fhfec_format(path, &format, NULL);

	if (!err)
		err = fhfec_open(path, &options, &temporary->index);
	if (fd >= 0) {
		unlink(path);
		close(fd);
	}
	if (err)
		return fail(fault, err, "cannot make a temporary index %.80s: %.150s; set TMPDIR",
			    path, fd < 0 ? strerror(-err) : temporary->error.text);
	return 0;
}

void temporary_close(struct temporary *temporary)
{
	temporary->is_closing = true;
	fhfec_close(temporary->index);
}

int temporary_explain(const struct temporary *temporary, int err, struct fault *fault)
{
	if (err)
		fault_set(fault, "the temporary index: %.250s; set TMPDIR",
			  fhfec_error(temporary->index));
	return err;
}
