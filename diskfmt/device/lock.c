#include "diskfmt/device/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "diskfmt/base/clock.h"

enum { GATE = 0, MAIN = 1, ROLES = 1 << 30, SERVICE_WRITER = 3 << 29 };

/* A waiter that is stopped, or is waiting for our own process, holds nobody up for longer. */
#define COURTESY_MS 500

/* The locks of a process that was killed can outlast it by a moment. */
#define SERVICE_WRITER_PATIENCE_MS 500

#define PAUSE_FIRST_US 100
#define PAUSE_LAST_US 5000

int open_above_stderr(const char *path, int flags)
{
	const int fd = open(path, flags | O_CLOEXEC | O_NOCTTY, 0666);
	int moved;

	if (fd < 0 || fd > STDERR_FILENO)
		return fd;
	moved = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
	close(fd);
	return moved;
}

struct lock_file lock_file_at(int fd, uint64_t offset)
{
	return (struct lock_file){ fd, (int64_t)(offset % INT32_MAX) << 31 };
}

static int set_range(struct lock_file file, short type, off_t start, off_t length)
{
	struct flock range = { .l_type = type, .l_start = file.base + start, .l_len = length };

	return fcntl(file.fd, F_OFD_SETLK, &range);
}

/* The process that holds a byte against `type`: -1 for none, 0 if there is no telling. */
static long holder_of(struct lock_file file, short type, off_t byte)
{
	struct flock range = { .l_type = type, .l_start = file.base + byte, .l_len = 1 };

	if (fcntl(file.fd, F_OFD_GETLK, &range) || range.l_type == F_UNLCK)
		return -1;
	if (range.l_pid > 0)
		return range.l_pid;
	if (!range.l_len || (byte != MAIN && byte != SERVICE_WRITER))
		return 0;
	return (long)excess((uint64_t)(range.l_start + range.l_len),
			    (uint64_t)(file.base + byte + 1));
}

static int take(struct lock_file file, enum lock_mode mode, const struct lock_wait *wait,
		struct fault *fault)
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
		    holder_of(file, F_WRLCK, GATE) < 0) {
			if (!set_range(file, type, MAIN, 1 + getpid()))
				break;
			if (errno != EAGAIN && errno != EACCES) {
				err = fail_errno(fault, "cannot lock");
				break;
			}
			at_gate = at_gate || !set_range(file, type, GATE, 1);
		}
		holder = holder_of(file, type, MAIN);
		err = holder < 0 ? 0 : wait->waiting(wait->context, holder, waited);
		if (err)
			break;
		usleep(pause);
		pause = (useconds_t)min_u64(pause + pause / 2, PAUSE_LAST_US);
	}
	if (at_gate)
		set_range(file, F_UNLCK, GATE, 1);
	return err;
}

/* The innermost file comes first for everybody, so no two can wait for each other. */
int lock_take(const struct lock_set *locks, enum lock_mode mode, const struct lock_wait *wait,
	      struct fault *fault)
{
	int err = 0;

	for (size_t i = locks->count; i && !err; i--)
		err = take(locks->at[i - 1], mode, wait, fault);
	return err;
}

void lock_drop(const struct lock_set *locks)
{
	for (size_t i = 0; i < locks->count; i++)
		set_range(locks->at[i], F_UNLCK, 0, ROLES);
}

/* A service of release 1.0 shows only its role, and not its process. */
static int become_service_writer(struct lock_file file, struct fault *fault)
{
	const uint64_t start = clock_ms();

	while (holder_of(file, F_WRLCK, ROLES + COMPANY_TENDING) >= 0 ||
	       set_range(file, F_WRLCK, SERVICE_WRITER, 1 + getpid())) {
		const long holder = holder_of(file, F_WRLCK, SERVICE_WRITER);

		if (clock_ms() - start < SERVICE_WRITER_PATIENCE_MS)
			usleep(PAUSE_LAST_US);
		else if (holder > 0)
			return fail(
				fault, -EBUSY,
				"is already served by process %ld; use that service, or stop it",
				holder);
		else if (lock_has_company(&(struct lock_set){ { file }, 1 }, COMPANY_TENDING))
			return fail(fault, -EBUSY,
				    "is already served by another process; use that, or stop it");
		else
			return fail_errno(fault, "cannot lock");
	}
	return 0;
}

int lock_attend(const struct lock_set *locks, unsigned int role, struct fault *fault)
{
	int err = 0;

	for (size_t i = locks->count; i && !err; i--) {
		if (role == COMPANY_TENDING)
			err = become_service_writer(locks->at[i - 1], fault);
		if (!err)
			set_range(locks->at[i - 1], F_RDLCK, ROLES + (off_t)role, 1);
	}
	return err;
}

void lock_leave(const struct lock_set *locks)
{
	for (size_t i = 0; i < locks->count; i++)
		set_range(locks->at[i], F_UNLCK, ROLES, 0);
}

bool lock_has_company(const struct lock_set *locks, unsigned int role)
{
	const off_t byte = role == COMPANY_WAITING ? GATE : ROLES + (off_t)role;

	for (size_t i = 0; i < locks->count; i++)
		if (holder_of(locks->at[i], F_WRLCK, byte) >= 0)
			return true;
	return false;
}
