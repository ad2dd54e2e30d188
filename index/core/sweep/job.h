/*
 * A sweep, or growth, that runs a step at a time while lookups and changes go on.
 *
 * It begins by marking the log's tail and freezing the pending changes; later ones go to a second
 * table. When the frozen ones are in their sectors, the log's head moves to the mark. Every step
 * leaves the index as a crash there would, so a job can be given up at any time.
 */
#ifndef SWEEP_JOB_H
#define SWEEP_JOB_H

#include "index/core/api/handle.h"

/* With `growing`, the table grows if there is room. Unless `sweeping`, nothing else may begin. */
int job_begin(struct fhfec *index, bool growing, bool sweeping);

/* Drops any job, and its frozen changes with it: the caller reads them from the log again. */
void job_forget(struct fhfec *index);

/* All three need a job. index->job is NULL again after the last step. */
int job_step(struct fhfec *index);
int job_finish(struct fhfec *index);

/* Whether, at this pace, changes would run out of room before the job is over. */
bool job_is_behind(const struct fhfec *index);

#endif
