#include "diskfmt/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "diskfmt/clock.h"

enum { GATE = 0, MAIN = 1, ROLES = 1 << 30 };

/* A waiter that is stopped, or is waiting for our own process, holds nobody up for longer. */
#define COURTESY_MS 500
#define PAUSE_FIRST_US 100
#define PAUSE_LAST_US 5000

static int set_range(int fd, short type, off_t start, off_t length)
{
	struct flock range = { .l_type = type, .l_start = start, .l_len = length };

	return fcntl(fd, F_OFD_SETLK, &range);
}

/* The process that holds a byte against `type`: -1 for none, 0 if there is no telling. */
static long holder_of(int fd, short type, off_t byte)
{
	struct flock range = { .l_type = type, .l_start = byte, .l_len = 1 };

	if (fcntl(fd, F_OFD_GETLK, &range) || range.l_type == F_UNLCK)
		return -1;
	if (range.l_pid > 0)
		return range.l_pid;
	return range.l_len && byte == MAIN ?
		       (long)excess((uint64_t)(range.l_start + range.l_len), MAIN + 1) :
		       0;
}

int lock_take(int fd, enum lock_mode mode, const struct lock_wait *wait, struct fault *fault)
{
	const short type = mode == LOCK_EXCLUSIVE ? F_WRLCK : F_RDLCK;
	const uint64_t start = clock_ms();
	useconds_t pause = PAUSE_FIRST_US;
	bool at_gate = false;
	int err = 0;

	for (;;) {
		const uint64_t waited = clock_ms() - start;
		long holder;

		if (at_gate || wait->pushes_in || waited >= COURTESY_MS ||
		    holder_of(fd, F_WRLCK, GATE) < 0) {
			if (!set_range(fd, type, MAIN, 1 + getpid()))
				break;
			if (errno != EAGAIN && errno != EACCES) {
				err = fail_errno(fault, "cannot lock");
				break;
			}
			at_gate = at_gate || !set_range(fd, type, GATE, 1);
		}
		holder = holder_of(fd, type, MAIN);
		err = holder < 0 ? 0 : wait->waiting(wait->context, holder, waited);
		if (err)
			break;
		usleep(pause);
		pause = (useconds_t)min_u64(pause + pause / 2, PAUSE_LAST_US);
	}
	if (at_gate)
		set_range(fd, F_UNLCK, GATE, 1);
	return err;
}

void lock_drop(int fd)
{
	set_range(fd, F_UNLCK, 0, ROLES);
}

void lock_attend(int fd, unsigned int role)
{
	set_range(fd, F_RDLCK, ROLES + (off_t)role, 1);
}

void lock_leave(int fd)
{
	set_range(fd, F_UNLCK, ROLES, 0);
}

bool lock_has_company(int fd, unsigned int role)
{
	return holder_of(fd, F_WRLCK, role == COMPANY_WAITING ? GATE : ROLES + (off_t)role) >= 0;
}
