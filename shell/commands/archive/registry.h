/* The index of an archive, on a device or behind a service. All functions return a status. */
#ifndef ARCHIVE_REGISTRY_H
#define ARCHIVE_REGISTRY_H

#include <uuid/uuid.h>

#include "index/scan/hashes.h"
#include "shell/cli/remote.h"

struct registry {
	struct call *call;
	struct fhfec *index; /* NULL for a service */
	struct remote remote;

	char uuid[UUID_STR_LEN];
	struct hash_kind hash;
	uint64_t digests; /* when it was opened */
	bool has_gaps;	  /* Damage or a refusal has been reported, and the work went on. */
};

/* The index gets half of the library's --memory, and this is the other. */
uint64_t registry_spare_memory(const struct call *call);

/* With -n it is only read. registry_close() follows only success. */
int registry_open(struct registry *registry, struct call *call);

/* `status` becomes trouble if there were gaps, or closing fails. */
int registry_close(struct registry *registry, int status);

/* Queries, adds or removes. Unless it is trouble, each answer is new, known or damaged. */
int registry_ask(struct registry *registry, enum fhfec_action action, const uint8_t *digests,
		 size_t count, uint8_t *known);

/* Shows every digest, a few perhaps twice. `visit` may use the index; its trouble ends the work. */
int registry_each(struct registry *registry, int (*visit)(void *context, const uint8_t *digest),
		  void *context);

#endif
