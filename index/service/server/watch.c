#include "index/service/server/watch.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "diskfmt/copies.h"
#include "diskfmt/device/file.h"
#include "diskfmt/device/lock.h"
#include "index/service/shared/bounds.h"

#define TRUST_MS (1000 * (uint64_t)TRUST_SECONDS)
#define PROBE_EVERY_SECONDS 1
#define END_PATIENCE_NS 200000000L

/* One probe may meet a superblock that is being written, and see only an older one. */
#define STRANGE_PROBES_MAX 2U

struct watch {
	pthread_t thread;
	char *path;
	int fd;
	struct buffer blocks;
	uint64_t salt;
	uint64_t generation; /* the highest so far */
	unsigned int strange_probes;

	pthread_mutex_t mutex; /* for the rest */
	pthread_cond_t wake;
	bool must_end;
	uint64_t began_ms;
	uint64_t lapses;
	uint64_t lapses_told;
	bool is_final;
	struct fault failure; /* of the latest probe; empty if that succeeded */
};

/* This clock goes on while the machine is suspended. */
static uint64_t elapsed_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_BOOTTIME, &now);
	return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

/* Some file systems refuse O_DIRECT, at once or only for a transfer. */
static int read_block(const struct watch *watch, uint64_t block, struct fault *why)
{
	const off_t at = (off_t)(block * BLOCK_BYTES);
	ssize_t got = fcntl(watch->fd, F_SETFL, O_DIRECT) ?
			      -1 :
			      pread(watch->fd, watch->blocks.data, BLOCK_BYTES, at);

	if (got < 0 && errno == EINVAL && !fcntl(watch->fd, F_SETFL, 0)) {
		posix_fadvise(watch->fd, at, BLOCK_BYTES, POSIX_FADV_DONTNEED);
		got = pread(watch->fd, watch->blocks.data, BLOCK_BYTES, at);
	}
	if (got < 0)
		return fail_errno(why, "cannot read it");
	return got == BLOCK_BYTES ? 0 : fail(why, -ENODATA, "it has become too short");
}

/* Reads the superblock's copies until one is no older than the last probe's. -ESTALE if none is. */
static int probe(struct watch *watch, struct fault *why)
{
	unsigned int sound = 0;
	bool has_previous = false;

	for (unsigned int i = 0; i < COPIES; i++) {
		const unsigned int copy =
			i ^ (unsigned int)(~watch->generation & 1); /* the next first */
		struct superblock super;

		if (read_block(watch, copy_block(copy), why) ||
		    superblock_decode(watch->blocks.data, &super, why))
			continue;
		if (super.shape.salt == watch->salt && super.generation >= watch->generation) {
			watch->generation = super.generation;
			return 0;
		}
		has_previous |= super.shape.salt == watch->salt &&
				super.generation + 1 == watch->generation;
		sound++;
	}
	/* The newest may be in the copies that cannot be read. */
	if (has_previous && sound < COPIES)
		return 0;
	return sound ? fail(why, -ESTALE, "was overwritten with another index, or an older copy") :
		       -EIO;
}

static void probe_and_note(struct watch *watch)
{
	const uint64_t began = elapsed_ms();
	struct fault why = { "" };
	const bool is_replaced = file_is_replaced(watch->fd, watch->path);
	const int err =
		is_replaced ? fail(&why, -ESTALE, "was replaced or deleted") : probe(watch, &why);

	watch->strange_probes = err == -ESTALE ? watch->strange_probes + 1 : 0;
	pthread_mutex_lock(&watch->mutex);
	watch->is_final = is_replaced || watch->strange_probes >= STRANGE_PROBES_MAX;
	watch->failure = err ? why : (struct fault){ "" };
	if (!err) {
		watch->lapses += elapsed_ms() - watch->began_ms >= TRUST_MS;
		watch->began_ms = began;
	}
	pthread_mutex_unlock(&watch->mutex);
}

/* False if there are to be no more probes. */
static bool rest(struct watch *watch)
{
	struct timespec until;
	bool goes_on;

	clock_gettime(CLOCK_MONOTONIC, &until);
	until.tv_sec += PROBE_EVERY_SECONDS;
	pthread_mutex_lock(&watch->mutex);
	while (!watch->must_end &&
	       !pthread_cond_clockwait(&watch->wake, &watch->mutex, CLOCK_MONOTONIC, &until))
		;
	goes_on = !watch->must_end && !watch->is_final;
	pthread_mutex_unlock(&watch->mutex);
	return goes_on;
}

static void *keep_probing(void *watch)
{
	pthread_setname_np(pthread_self(), "probe");
	while (rest(watch))
		probe_and_note(watch);
	return NULL;
}

static void watch_free(struct watch *watch)
{
	if (watch->fd >= 0)
		close(watch->fd);
	buffer_free(&watch->blocks);
	free(watch->path);
	free(watch);
}

/* Signals are for the event loop. */
static int start_thread(struct watch *watch)
{
	sigset_t all;
	sigset_t before;
	int err;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	err = pthread_create(&watch->thread, NULL, keep_probing, watch);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return -err;
}

int watch_start(const char *path, const struct superblock *super, struct watch **watch,
		struct fault *fault)
{
	struct watch *made = malloc(sizeof(*made));
	int err;

	if (!made)
		return fail(fault, -ENOMEM, "out of memory");
	*made = (struct watch){
		.path = strdup(path),
		.fd = open_above_stderr(path, O_RDONLY),
		.salt = super->shape.salt,
		.generation = super->generation,
		.mutex = PTHREAD_MUTEX_INITIALIZER,
		.wake = PTHREAD_COND_INITIALIZER,
	};
	err = made->fd < 0 ? fail_errno(fault, "cannot open") : 0;
	if (!err && (!made->path || buffer_grow_for_io(&made->blocks, BLOCK_BYTES)))
		err = fail(fault, -ENOMEM, "out of memory");
	if (!err) {
		probe_and_note(made);
		made->lapses = 0;
		err = *made->failure.text ? fail(fault, -EIO, "%s", made->failure.text) : 0;
	}
	if (!err && start_thread(made))
		err = fail(fault, -EAGAIN, "cannot start a thread");
	if (err)
		watch_free(made);
	else
		*watch = made;
	return err;
}

void watch_end(struct watch *watch)
{
	struct timespec until;

	if (!watch)
		return;
	pthread_mutex_lock(&watch->mutex);
	watch->must_end = true;
	pthread_cond_signal(&watch->wake);
	pthread_mutex_unlock(&watch->mutex);
	clock_gettime(CLOCK_REALTIME, &until);
	until.tv_sec += (until.tv_nsec + END_PATIENCE_NS) / 1000000000;
	until.tv_nsec = (until.tv_nsec + END_PATIENCE_NS) % 1000000000;
	if (!pthread_timedjoin_np(watch->thread, NULL, &until))
		watch_free(watch);
}

void watch_judge(struct watch *watch, struct verdict *verdict)
{
	pthread_mutex_lock(&watch->mutex);
	verdict->age_ms = elapsed_ms() - watch->began_ms;
	verdict->lapses = watch->lapses;
	watch->lapses_told = watch->lapses;
	verdict->is_final = watch->is_final;
	verdict->vouches = verdict->age_ms < TRUST_MS && !watch->is_final;
	if (watch->is_final)
		verdict->why = watch->failure;
	else if (!verdict->vouches)
		fault_set(&verdict->why,
			  "no probe of the device has succeeded for %u seconds: %.200s",
			  TRUST_SECONDS,
			  *watch->failure.text ? watch->failure.text : "it does not answer");
	pthread_mutex_unlock(&watch->mutex);
}

bool watch_allows(void *context)
{
	struct watch *watch = context;
	bool allows;

	pthread_mutex_lock(&watch->mutex);
	allows = elapsed_ms() - watch->began_ms < TRUST_MS && !watch->is_final &&
		 watch->lapses == watch->lapses_told;
	pthread_mutex_unlock(&watch->mutex);
	return allows;
}
