/* What the tasks of the command archive share. Each returns an exit status. */
#ifndef ARCHIVE_TASKS_H
#define ARCHIVE_TASKS_H

#include "shell/commands/archive/copier.h"
#include "shell/commands/archive/mark.h"
#include "shell/commands/archive/registry.h"

/* The folder is locked, and except for an adoption, known to belong to the index. */
struct archive {
	struct call *call; /* with the operands after DIR */
	struct registry registry;
	struct folder folder;
	struct mark mark;
	struct copier copier;
};

int archive_store(struct archive *archive);
int archive_verify(struct archive *archive);
int archive_adopt(struct archive *archive);
int archive_prune(struct archive *archive);

#endif
