#include "shell/cli/session.h"

#include <errno.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include "index/core/api/serving.h"
#include "index/service/client/link.h"

/* Below these, work would crawl. They come out of the 32 MiB that --memory does not count. */
#define OWN_MEMORY_MIN MIB
#define LIBRARY_MEMORY_MIN (4 * MIB)

static size_t own_memory(uint64_t memory)
{
	return (size_t)min_u64(max_u64(memory / 8, OWN_MEMORY_MIN), GIB);
}

size_t session_memory(const struct call *call)
{
	return own_memory(arguments_memory(&call->arguments));
}

uint64_t session_library_memory(uint64_t memory)
{
	return max_u64(excess(memory, own_memory(memory)), LIBRARY_MEMORY_MIN);
}

uint64_t session_free_space(const struct call *call)
{
	struct statvfs space;
	struct stat status;

	if (link_is_target(call->path) || stat(call->path, &status) || !S_ISREG(status.st_mode) ||
	    statvfs(call->path, &space) || !space.f_blocks)
		return UINT64_MAX;
	return (uint64_t)space.f_bavail * space.f_frsize;
}

struct fhfec_options session_options(struct call *call, uint32_t flags)
{
	const struct arguments *arguments = &call->arguments;

	if (given(arguments, OPT_PLAIN_IO))
		flags |= FHFEC_PLAIN_IO;
	if (given(arguments, OPT_NO_CACHE))
		flags |= FHFEC_NO_CACHE;
	if (given(arguments, OPT_WAIT) && !arguments->number[OPT_WAIT])
		flags |= FHFEC_NO_WAIT;
	return (struct fhfec_options){
		.size = sizeof(struct fhfec_options),
		.flags = flags | FHFEC_UNLOCKED,
		.memory = session_library_memory(arguments_memory(arguments)),
		.wait_ms = arguments->number[OPT_WAIT],
		.observer = console_observe,
		.context = (void *)call->path,
		.error = &call->error,
	};
}

struct fhfec *session_open(struct call *call, struct fhfec_options options)
{
	struct fhfec *index;

	if (fhfec_open(call->path, &options, &index))
		complain("%s: %s", call->path, call->error.text);
	else
		serving_bind(index);
	return index;
}

int session_failed(const struct call *call, const struct fhfec *index)
{
	complain("%s: %s", call->path, fhfec_error(index));
	return call->command->failure;
}

bool session_error_spares_changes(int err)
{
	return err != -ESTALE && err != -EMEDIUMTYPE && err != -ENODATA && err != -EBADMSG &&
	       err != -ENOTSUP;
}

int session_close(struct call *call, struct fhfec *index, int status)
{
	const int err = fhfec_close(index);

	/* An interrupted closing sweep is simply left to the next writer. */
	if (!err || err == -ECANCELED)
		return status;
	complain("%s: %s; %s", call->path, call->error.text,
		 session_error_spares_changes(err) ?
			 "every change that was printed is safe" :
			 "the changes that were printed may be gone with it");
	return call->command->failure;
}
