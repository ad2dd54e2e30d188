/* archive: chooses the task, and makes sure that the directory is this index's. */
#include <errno.h>

#include "shell/commands/archive/tasks.h"
#include "shell/commands/commands.h"
#include "shell/output/units.h"

struct task {
	enum option_id option;
	int (*run)(struct archive *archive);
	bool needs_it_alone;
	enum option_id refused[8];
};

#define STORING_OPTIONS OPT_SINCE, OPT_EXCLUDE, OPT_ONE_FILE_SYSTEM, OPT_FILES0_FROM

static const struct task tasks[] = {
	{ OPT_PRUNE, archive_prune, true, { OPT_VERIFY, OPT_ADOPT, STORING_OPTIONS } },
	{ OPT_ADOPT, archive_adopt, true, { STORING_OPTIONS } },
	{ OPT_VERIFY, archive_verify, false, { STORING_OPTIONS } },
	{ OPT_END, archive_store, false, { OPT_DRY_RUN, OPT_INSIST } },
};

static int check_options(const struct call *call, const struct task *task)
{
	for (const enum option_id *id = task->refused; *id; id++) {
		if (task->option && arguments_exclude(&call->arguments, task->option, *id))
			return STATUS_TROUBLE;
		if (given(&call->arguments, *id))
			return trouble("--%s goes only with --verify, --prune or --adopt",
				       option_specs[*id].name);
	}
	return 0;
}

static int check_operands(const struct call *call, const struct task *task)
{
	if (!call->operand_count)
		return trouble("archive: which directory? give DIR after INDEX");
	if (task->option == OPT_PRUNE)
		return call->operand_count > 1 ?
			       0 :
			       trouble("--prune: give every manifest whose files are to be kept");
	if (task->option && call->operand_count > 1)
		return trouble("--%s: unexpected operand '%s'", option_specs[task->option].name,
			       call->operands[1]);
	if (!task->option && call->operand_count < 2 && !given(&call->arguments, OPT_FILES0_FROM))
		return trouble("archive: which files? give a PATH after DIR, or --files0-from");
	return 0;
}

static bool may_begin(const struct archive *archive, const struct task *task)
{
	return !task->option && !archive->registry.digests;
}

static int refuse_unmarked(const struct archive *archive, const char *what)
{
	return trouble("%s: %s, and %s has %s digests; is its disk mounted? "
		       "If the copies are there and only their mark is lost, run archive --adopt",
		       archive->folder.path, what, archive->call->path,
		       say_count(archive->registry.digests).text);
}

static int check_mark(struct archive *archive, const struct task *task)
{
	const struct registry *registry = &archive->registry;
	const struct mark *mark = &archive->mark;
	const char *path = archive->folder.path;

	if (mark_read(&archive->folder, &archive->mark))
		return STATUS_TROUBLE;
	if (!*mark->archive)
		return task->option == OPT_ADOPT || may_begin(archive, task) ?
			       0 :
			       refuse_unmarked(archive, "is not marked as an archive");
	if (strcmp(mark->hash, registry->hash.name) != 0)
		return trouble("%s: belongs to an index of %s digests, and %s stores %s", path,
			       mark->hash, archive->call->path, registry->hash.name);
	if (strcmp(mark->index, registry->uuid) != 0 && task->option != OPT_ADOPT)
		return trouble("%s: belongs to the index with UUID %s, and %s has %s; "
			       "a restored or new index takes it over with archive --adopt",
			       path, mark->index, archive->call->path, registry->uuid);
	return 0;
}

/*
 * A prune does not wait for its turn: it would then drop what the archive before it has stored.
 * The mark is read again under the lock, since an adoption may have been running.
 */
static int take_turn(struct archive *archive, const struct task *task)
{
	struct folder *folder = &archive->folder;
	bool is_alone;
	const int err = folder_try_alone(folder, &is_alone);

	if (err)
		return trouble("%s: cannot lock it: %s", folder->path, strerror(-err));
	if (!is_alone && task->needs_it_alone)
		return trouble(
			"%s: is in use by another archive or extract; run --%s when that has ended",
			folder->path, option_specs[task->option].name);
	if ((!is_alone && folder_share(folder, archive->call)) || check_mark(archive, task))
		return STATUS_TROUBLE;
	if (is_alone)
		folder_tidy(folder);
	if (!*archive->mark.archive && !task->option && !is_alone)
		return trouble("%s: is in use, and not yet marked; try again", folder->path);
	if (!*archive->mark.archive && !task->option &&
	    mark_write(folder, &archive->mark, archive->registry.uuid, archive->registry.hash.name))
		return STATUS_TROUBLE;
	return task->needs_it_alone ? 0 : folder_share(folder, archive->call);
}

/* Nothing is written to a directory, not even the lock, before its mark has been looked at. */
static int enter(struct archive *archive, const struct task *task, const char *path)
{
	const struct call *call = archive->call;
	const int err = folder_open(&archive->folder, path, may_begin(archive, task));

	if (err == -ENOENT && !task->option && archive->registry.digests)
		return refuse_unmarked(archive, "does not exist");
	if (err)
		return trouble("%s: %s", path, strerror(-err));
	archive->folder.digest_bytes = archive->registry.hash.bytes;
	archive->copier = (struct copier){ .hashing.hash = archive->registry.hash,
					   .folder = &archive->folder };
	if (check_mark(archive, task))
		return STATUS_TROUBLE;
	if (given(&call->arguments, OPT_DRY_RUN) || task->option == OPT_VERIFY)
		return folder_share(&archive->folder, call) || check_mark(archive, task) ?
			       STATUS_TROUBLE :
			       0;
	return take_turn(archive, task);
}

int run_archive(struct call *call)
{
	struct archive archive = { .call = call };
	const struct task *task = tasks;
	int status;

	while (task->option && !given(&call->arguments, task->option))
		task++;
	if (check_options(call, task) || check_operands(call, task) ||
	    registry_open(&archive.registry, call))
		return STATUS_TROUBLE;
	signals_defer();
	call->operand_count--;
	status = enter(&archive, task, *call->operands++);
	if (!status)
		status = task->run(&archive);
	folder_close(&archive.folder);
	return registry_close(&archive.registry, status);
}
