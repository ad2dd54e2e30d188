#include "index/scan/job.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "index/core/base/scratch.h"

#define RECORD_BYTES_MAX 256U
#define SPILL_FROM ((size_t)(256 * KIB))

static int spill(struct job *job)
{
	if (!job->spill) {
		char path[PATH_MAX];
		const int fd = scratch_create(path, sizeof(path));

		if (fd < 0)
			return -errno;
		unlink(path);
		job->spill = fdopen(fd, "w+");
		if (!job->spill) {
			close(fd);
			return -ENOMEM;
		}
	}
	if (fwrite(job->records, job->used, 1, job->spill) != 1 || fflush(job->spill))
		return -errno;
	job->used = 0;
	return 0;
}

int job_put(struct job *job, const void *record, size_t bytes)
{
	const int err = job->used >= SPILL_FROM ? spill(job) : 0;

	if (err)
		return err;
	if (job->used + bytes > job->space) {
		const size_t space = job->used + job->used / 2 + bytes;
		uint8_t *records = realloc(job->records, space);

		if (!records)
			return -ENOMEM;
		job->records = records;
		job->space = space;
	}
	memcpy(job->records + job->used, record, bytes);
	job->used += bytes;
	return 0;
}

int job_each(struct job *job, size_t bytes, int (*visit)(void *context, const uint8_t *record),
	     void *context)
{
	uint8_t record[RECORD_BYTES_MAX];
	int result = 0;

	if (job->spill)
		rewind(job->spill);
	while (job->spill && !result && fread(record, bytes, 1, job->spill) == 1)
		result = visit(context, record);
	if (job->spill && ferror(job->spill))
		return -EIO;
	for (size_t at = 0; at < job->used && !result; at += bytes)
		result = visit(context, job->records + at);
	return result;
}

void job_fail(struct job *job, const char *problem)
{
	snprintf(job->problem, sizeof(job->problem), "%s", problem);
}

void job_clear(struct job *job)
{
	if (job->spill)
		fclose(job->spill);
	job->spill = NULL;
	job->used = 0;
	job->bytes = 0;
	*job->problem = '\0';
}

void job_free(struct job *job)
{
	job_clear(job);
	if (job->fd >= 0)
		close(job->fd);
	free(job->records);
	free(job->path);
}
