#include "index/scan/reader.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#define READ_BYTES ((size_t)(256 * KIB))

int reader_open(struct reader *reader, struct fault *fault)
{
	const struct digester *digester = &reader->digester;
	int err;

	fault_set(fault, "out of memory");
	reader->state = NULL;
	reader->data = malloc(READ_BYTES);
	err = reader->data ? digester->create(digester->settings, &reader->state, fault) : -ENOMEM;
	if (err)
		reader_close(reader);
	return err;
}

void reader_close(struct reader *reader)
{
	if (reader->state)
		reader->digester.destroy(reader->state);
	free(reader->data);
}

static bool same_time(struct timespec a, struct timespec b)
{
	return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

static int check_unchanged(const struct job *job)
{
	const struct stat *before = &job->status;
	struct stat after;

	if (fstat(job->fd, &after))
		return -errno;
	if (job->bytes != (uint64_t)before->st_size || after.st_size != before->st_size ||
	    !same_time(after.st_mtim, before->st_mtim) ||
	    !same_time(after.st_ctim, before->st_ctim))
		return READER_CHANGED;
	return 0;
}

/*
 * A write sets a file's times as it begins, so one that is under way would go unnoticed. On ext4,
 * btrfs and tmpfs, which let reads overlap a write, this seek waits for its end.
 */
static void await_writer(const struct job *job)
{
	lseek(job->fd, 0, SEEK_DATA);
}

/* Reading stops once a file has outgrown its first size. */
static int digest(struct reader *reader, struct job *job)
{
	const struct digester *digester = &reader->digester;
	ssize_t got = 1;
	int err = fstat(job->fd, &job->status) ? -errno : digester->begin(reader->state, job);

	await_writer(job);
	while (!err && got && job->bytes <= (uint64_t)job->status.st_size) {
		got = pread(job->fd, reader->data, READ_BYTES, (off_t)job->bytes);
		if (got < 0)
			return -errno;
		if (reader->must_stop(reader->context))
			return -ECANCELED;
		job->bytes += (uint64_t)got;
		err = digester->push(reader->state, reader->data, (size_t)got);
	}
	if (!err)
		err = check_unchanged(job);
	return err ? err : digester->end(reader->state);
}

int reader_read(struct reader *reader, struct job *job)
{
	int result;

	job_clear(job);
	result = digest(reader, job);
	if (result == READER_CHANGED)
		job_fail(job, "changed while it was read");
	else if (result == -ENOSPC && !*job->problem)
		job_fail(job, "no room for a temporary file; set TMPDIR");
	else if (result && !*job->problem)
		job_fail(job, strerror(-result));
	return result;
}

void reader_do(struct reader *reader, struct job *job)
{
	if (reader->digester.conduct)
		reader->digester.conduct(reader->state, reader, job);
	else
		reader_read(reader, job);
}
