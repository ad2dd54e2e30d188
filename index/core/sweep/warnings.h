/* What a handle tells its observer without failing a call. It says each thing once. */
#ifndef SWEEP_WARNINGS_H
#define SWEEP_WARNINGS_H

#include "index/core/api/handle.h"

void warn_if_chains_are_long(struct fhfec *index);
void warn_if_nearly_full(struct fhfec *index);
void warn_if_no_longer_resident(struct fhfec *index);
void warn_of_unfinished_repair(struct fhfec *index);
void warn_of_resuming(struct fhfec *index);

/* These name the store's latest damage. */
void warn_of_carried_changes(struct fhfec *index);
void warn_that_growth_waits(struct fhfec *index);
void warn_of_stall(struct fhfec *index);
void warn_of_reversal(struct fhfec *index);

/* -EBADMSG, with the words of the warning, for calls that cannot do what they were asked. */
int fail_for_carried_changes(struct fhfec *index);
int fail_for_stall(struct fhfec *index);

/* What to do about long chains. */
const char *crowding_advice(const struct fhfec *index);

#endif
