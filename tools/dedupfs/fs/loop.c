#include "tools/dedupfs/fs/loop.h"

#include <errno.h>
#include <poll.h>
#include <sched.h>
#include <stdlib.h>

#include "diskfmt/base/clock.h"

/*
 * A program that copies small files asks five times for each, and its next request comes sooner
 * than a sleeping core wakes up. So the loop watches for one this long before it sleeps.
 */
#define WATCH_NS 200000U

/* A thread that yields is not woken by a request, so on a busy core it sleeps instead, for so long.
 */
#define BUSY_NS 1000000U
#define REST_NS 250000000U

/* Yielding lets the caller run if it shares this core. Returns when to watch again. */
static uint64_t watch(int fd, uint64_t began)
{
	struct pollfd kernel = { fd, POLLIN, 0 };

	while (!poll(&kernel, 1, 0) && clock_ns() - began < WATCH_NS)
		sched_yield();
	return clock_ns() - began < BUSY_NS ? 0 : began + REST_NS;
}

int loop_run(struct fuse_session *session)
{
	struct fuse_buf request = { 0 };
	uint64_t rests_until = 0;
	bool is_brisk = false;
	int result = 1;

	while (!fuse_session_exited(session) && (result > 0 || result == -EINTR)) {
		const uint64_t began = clock_ns();

		if (is_brisk && began >= rests_until)
			rests_until = watch(fuse_session_fd(session), began);
		if (fuse_session_exited(session))
			break;
		result = fuse_session_receive_buf(session, &request);
		is_brisk = clock_ns() - began < 2 * (uint64_t)WATCH_NS;
		if (result > 0)
			fuse_session_process_buf(session, &request);
	}
	free(request.mem);
	return result < 0 && result != -EINTR ? result : 0;
}
