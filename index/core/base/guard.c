#include "index/core/base/guard.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "index/fhfec.h"

struct thread_error {
	struct thread_error *next;
	pthread_t thread;
	struct fault fault;
};

static bool *map_flag(void)
{
	bool *flag = mmap(NULL, 1, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (flag == MAP_FAILED)
		return NULL;
	if (madvise(flag, 1, MADV_WIPEONFORK)) {
		munmap(flag, 1);
		return NULL;
	}
	*flag = true;
	return flag;
}

void guard_init(struct guard *guard)
{
	*guard = (struct guard){
		.mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP,
		.owner = getpid(),
		.is_owner = map_flag(),
	};
}

void guard_free(struct guard *guard)
{
	while (guard->errors) {
		struct thread_error *error = guard->errors;

		guard->errors = error->next;
		free(error);
	}
	if (guard->is_owner)
		munmap(guard->is_owner, 1);
	pthread_mutex_destroy(&guard->mutex);
}

bool guard_is_inherited(const struct guard *guard)
{
	return guard->is_owner ? !*guard->is_owner : guard->owner != getpid();
}

bool guard_was_busy(struct guard *guard)
{
	return pthread_mutex_trylock(&guard->mutex) || pthread_mutex_unlock(&guard->mutex);
}

int guard_enter(struct guard *guard)
{
	return guard_is_inherited(guard) ? -ECHILD : -pthread_mutex_lock(&guard->mutex);
}

/* The link to this thread's error, or else the end of the list. */
static struct thread_error **own_link(struct guard *guard)
{
	struct thread_error **link = &guard->errors;

	while (*link && !pthread_equal((*link)->thread, pthread_self()))
		link = &(*link)->next;
	return link;
}

static void record(struct guard *guard, const struct fault *why)
{
	struct thread_error **link = own_link(guard);
	struct thread_error *error = *link;

	if (!why) {
		if (error)
			error->fault.text[0] = '\0';
		return;
	}
	if (error)
		*link = error->next;
	else
		error = malloc(sizeof(*error));
	if (!error)
		return;
	*error = (struct thread_error){ guard->errors, pthread_self(), *why };
	guard->errors = error;
}

void guard_leave(struct guard *guard, const struct fault *why)
{
	record(guard, why);
	pthread_mutex_unlock(&guard->mutex);
}

const char *guard_error(struct guard *guard)
{
	const int err = guard_enter(guard);
	const struct thread_error *error;

	if (err)
		return fhfec_strerror(err);
	error = *own_link(guard);
	if ((!error || !error->fault.text[0]) && guard->errors) {
		const struct fault latest = guard->errors->fault;

		record(guard, &latest);
		error = *own_link(guard);
	}
	pthread_mutex_unlock(&guard->mutex);
	return error ? error->fault.text : "";
}
