#include "shell/commands/archive/copier.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "shell/cli/lines.h"

#define TRIES 3
#define PAUSE_MS 50

/* File times advance by a tick of the kernel, or where they show no fraction, by up to 2 s. */
#define FINE_MARGIN_S 0.05
#define COARSE_MARGIN_S 2.05

struct state {
	const struct copier *settings;
	struct digester hasher;
	void *hasher_state;
	struct job *job;
	int to;
};

static void destroy(void *context)
{
	struct state *state = context;

	if (state->hasher_state)
		state->hasher.destroy(state->hasher_state);
	free(state);
}

static int create(const void *settings, void **context, struct fault *fault)
{
	struct state *state = calloc(1, sizeof(*state));

	*context = state;
	if (!state)
		return -ENOMEM;
	state->settings = settings;
	state->hasher = hashing_digester(&state->settings->hashing);
	return state->hasher.create(state->hasher.settings, &state->hasher_state, fault);
}

static int begin(void *context, struct job *job)
{
	struct state *state = context;

	state->job = job;
	return state->hasher.begin(state->hasher_state, job);
}

static int fail_to_write(struct job *job, int cause)
{
	snprintf(job->problem, sizeof(job->problem), "cannot write its copy: %s", strerror(cause));
	return -cause;
}

static bool never(void)
{
	return false;
}

/* A long stretch of zeros becomes a hole. Returns 0 or an errno. */
static int write_out(int to, const uint8_t *data, size_t bytes)
{
	if (bytes < BLOCK_BYTES || *data || memcmp(data, data + 1, bytes - 1) != 0)
		return lines_write_to(to, data, bytes, never);
	return ftruncate(to, lseek(to, (off_t)bytes, SEEK_CUR)) ? errno : 0;
}

static int push(void *context, const uint8_t *data, size_t bytes)
{
	struct state *state = context;
	const int cause = state->to < 0 ? 0 : write_out(state->to, data, bytes);

	return cause ? fail_to_write(state->job, cause) :
		       state->hasher.push(state->hasher_state, data, bytes);
}

static int end(void *context)
{
	struct state *state = context;

	return state->hasher.end(state->hasher_state);
}

int copier_copy(struct reader *reader, struct job *job, int to, uint8_t *digest)
{
	struct state *state = reader->state;
	int result;

	state->to = to;
	result = reader_read(reader, job);
	if (!result)
		memcpy(digest, job->records + HASHING_LENGTH_BYTES,
		       state->settings->hashing.hash.bytes);
	return result;
}

struct copy_name copier_staged_name(const struct folder *folder, const uint8_t *digest)
{
	struct copy_name name = folder_name(folder, digest);

	name.text[2] = '-';
	return name;
}

/* Another thread that is staging the same contents has taken the name, and does the work. */
static int stage(struct reader *reader, struct job *job, const char *staged, struct copied *copied)
{
	const struct folder *folder = ((const struct state *)reader->state)->settings->folder;
	const int fd = folder_stage(folder, staged);
	uint8_t digest[KEY_BYTES_MAX];
	int result;

	if (fd < 0)
		return fd == -EEXIST ? 0 : fail_to_write(job, -fd);
	result = copier_copy(reader, job, fd, digest);
	if (close(fd) && !result)
		result = fail_to_write(job, errno);
	if (!result && memcmp(digest, copied->digest, folder->digest_bytes) != 0)
		result = READER_CHANGED;
	if (result)
		folder_unstage(folder, staged);
	copied->is_staged = !result;
	return result;
}

static bool is_after(struct timespec time, struct timespec then)
{
	const double age = (double)then.tv_sec - (double)time.tv_sec +
			   (double)(then.tv_nsec - time.tv_nsec) / 1e9;

	return age < (time.tv_nsec ? FINE_MARGIN_S : COARSE_MARGIN_S);
}

/* Not every file system keeps a ctime. An mtime in the future was set by hand. */
static bool is_recent(const struct stat *status, struct timespec began)
{
	return is_after(status->st_ctim, began) ||
	       (is_after(status->st_mtim, began) && status->st_mtim.tv_sec <= time(NULL) + 2);
}

/* With `forced`, a copy is staged under that name in any case. */
static int try_file(struct reader *reader, struct job *job, const char *forced,
		    struct copied *copied)
{
	const struct folder *folder = ((const struct state *)reader->state)->settings->folder;
	struct timespec began;
	uint64_t size;
	int result;

	*copied = (struct copied){ 0 };
	clock_gettime(CLOCK_REALTIME, &began);
	result = copier_copy(reader, job, -1, copied->digest);
	if (result)
		return result;
	if (forced || folder_find(folder, copied->digest, &size))
		result = stage(reader, job,
			       forced ? forced : copier_staged_name(folder, copied->digest).text,
			       copied);
	else
		copied->has_copy = size == job->bytes;
	copied->is_recent = is_recent(&job->status, began);
	return result;
}

static bool do_file(struct reader *reader, struct job *job, const char *forced,
		    struct copied *copied)
{
	int result = try_file(reader, job, forced, copied);

	for (int tries = 1; result == READER_CHANGED && tries < TRIES; tries++) {
		poll(NULL, 0, PAUSE_MS);
		result = try_file(reader, job, forced, copied);
	}
	if (result == READER_CHANGED)
		job_fail(job, "changed each time that it was read");
	return !result;
}

bool copier_restage(struct reader *reader, struct job *job, const char *staged,
		    struct copied *copied)
{
	return do_file(reader, job, staged, copied);
}

static void conduct(void *context, struct reader *reader, struct job *job)
{
	struct copied copied;

	(void)context;
	if (!do_file(reader, job, NULL, &copied))
		return;
	job->used = 0;
	if (job_put(job, &copied, sizeof(copied)))
		job_fail(job, strerror(ENOMEM));
}

struct digester copier_digester(const struct copier *settings)
{
	return (struct digester){ create, destroy, begin, push, end, settings, conduct };
}

static bool is_interrupted(void *context)
{
	(void)context;
	return signals_ask_to_stop();
}

int copier_open(struct reader *reader, const struct copier *settings)
{
	struct fault why;

	*reader = (struct reader){ copier_digester(settings), is_interrupted };
	return reader_open(reader, &why) ? trouble("%s", why.text) : 0;
}
