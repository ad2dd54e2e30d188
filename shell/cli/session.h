/*
 * A command's use of its index. The handle is unlocked, so each call takes the lock for itself
 * and the command never holds it while it waits for a pipe or a person.
 */
#ifndef CLI_SESSION_H
#define CLI_SESSION_H

#include "shell/cli/call.h"

/* The part of --memory that is the command's own; the library has the rest. */
size_t session_memory(const struct call *call);

/* The library's part of so much --memory. */
uint64_t session_library_memory(uint64_t memory);

/* The free bytes of the file system under an image; UINT64_MAX for anything else, or if unknown. */
uint64_t session_free_space(const struct call *call);

/* `flags` are added to those that the options ask for. */
struct fhfec_options session_options(struct call *call, uint32_t flags);

/* All three complain. The first gives NULL for trouble, the others a status. */
struct fhfec *session_open(struct call *call, struct fhfec_options options);
int session_failed(const struct call *call, const struct fhfec *index);
int session_close(struct call *call, struct fhfec *index, int status);

/* Whether an error of fhfec_close() leaves the index there, and so the changes that were made. */
bool session_error_spares_changes(int err);

#endif
