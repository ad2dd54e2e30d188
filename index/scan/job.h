/* One file on its way through a digester, and the records that come of it. */
#ifndef SCAN_JOB_H
#define SCAN_JOB_H

#include <stdio.h>
#include <sys/stat.h>

#include "diskfmt/base/bytes.h"

struct job {
	char *path;
	int fd;
	struct stat status; /* before it was read, and after */
	uint64_t bytes;	    /* read */
	char problem[96];   /* unless it is empty, the records must not be used */

	uint8_t *records; /* the latest; */
	size_t used;
	size_t space;
	FILE *spill; /* and those before them */
	bool done;
};

int job_put(struct job *job, const void *record, size_t bytes);

/* Shows each record, all of one size. A result other than 0 ends that, and is returned. */
int job_each(struct job *job, size_t bytes, int (*visit)(void *context, const uint8_t *record),
	     void *context);

void job_fail(struct job *job, const char *problem);

/* Forgets the records and the problem. */
void job_clear(struct job *job);
void job_free(struct job *job);

#endif
