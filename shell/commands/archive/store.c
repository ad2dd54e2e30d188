/* archive with PATHs: walks them, and hands every file and link to a batch. */
#include <errno.h>
#include <limits.h>

#include "shell/cli/files.h"
#include "shell/commands/archive/batch.h"
#include "shell/commands/archive/since.h"
#include "shell/output/units.h"

struct night {
	struct archive *archive;
	struct files files;
	struct since since;
	struct batch batch;
	uint64_t unread;
};

static int read_link(const struct tree_entry *entry, struct job *job)
{
	char target[PATH_MAX];
	const ssize_t length = readlinkat(entry->parent, entry->name, target, sizeof(target));

	if (length <= 0 || (size_t)length == sizeof(target)) {
		job_fail(job, strerror(length < 0 ? errno : ENAMETOOLONG));
		return 0;
	}
	return job_put(job, target, (size_t)length);
}

/* A file whose copy is gone is read like any other, and so on all cores. */
static int recall(struct night *night, const struct tree_entry *entry, struct job *job)
{
	const struct stamp stamp = stamp_of(&entry->status);
	struct copied copied = { .has_copy = true };
	uint64_t size;
	bool is_found;

	if (since_recall(&night->since, entry->path, &stamp, copied.digest, &is_found))
		return STATUS_TROUBLE;
	if (!is_found || folder_find(&night->archive->folder, copied.digest, &size) ||
	    size != (uint64_t)stamp.size)
		return 0;
	night->unread++;
	return job_put(job, &copied, sizeof(copied));
}

static int preview(void *context, const struct tree_entry *entry, struct job *job)
{
	if (strlen(entry->path) > MANIFEST_NAME_MAX) {
		job_fail(job, "its name is longer than 256 KiB");
		return 0;
	}
	return S_ISLNK(entry->status.st_mode) ? read_link(entry, job) : recall(context, entry, job);
}

static int receive(void *context, struct job *job)
{
	return batch_add(&((struct night *)context)->batch, job);
}

static int tend(void *context)
{
	return batch_tend(&((struct night *)context)->batch);
}

static bool is_same(const struct stat *a, const struct stat *b)
{
	return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

/* Neither the folder nor the manifest that is being written is archived. */
static int spare_own_files(struct night *night)
{
	const struct call *call = night->archive->call;
	struct stat *folder = &night->files.spared[0];
	struct stat status;

	if (fstat(night->archive->folder.fd, folder) ||
	    fstat(STDOUT_FILENO, &night->files.spared[1]))
		return trouble("cannot write the manifest: %s", strerror(errno));
	for (size_t i = 0; i < call->operand_count; i++)
		if (!stat(call->operands[i], &status) && is_same(&status, folder))
			return trouble("%s: is the archive itself, and cannot be stored in it",
				       call->operands[i]);
	return 0;
}

static void summarise(const struct night *night)
{
	const struct files *files = &night->files;
	const struct batch *batch = &night->batch;

	if (batch->mended)
		complain("%s: warning: %s known digests had no whole copy, and were stored again; "
			 "archive --verify finds any others",
			 night->archive->folder.path, say_count(batch->mended).text);
	if (!batch->manifest.count)
		complain("warning: the manifest is empty: no file or link was archived");
	if (files->specials && !given(&files->call->arguments, OPT_QUIET))
		complain("%s devices, pipes or sockets were left out",
			 say_count(files->specials).text);
	if (files->skipped + batch->failed)
		complain("%s files or directories could not be archived; the manifest has the rest",
			 say_count(files->skipped + batch->failed).text);
	if (call_is_watched(files->call))
		complain("%s files and links, %s of them unchanged; %s new, %s",
			 say_count(batch->manifest.count).text, say_count(night->unread).text,
			 say_count(batch->new_count).text, say_size(batch->new_bytes).text);
}

static int store_all(struct night *night)
{
	struct batch *batch = &night->batch;

	if (files_read(&night->files) || batch_commit(batch) ||
	    manifest_end(&batch->manifest, night->archive->mark.archive,
			 night->files.skipped + batch->failed))
		return trouble(
			"the manifest is not whole; what it lists is stored, and another run does the rest");
	summarise(night);
	return night->files.skipped || batch->failed || night->since.is_flawed ? STATUS_TROUBLE :
										 STATUS_DONE;
}

static int read_since(struct night *night)
{
	const struct call *call = night->archive->call;
	const char *path = call->arguments.text[OPT_SINCE];
	const char *list = call->arguments.text[OPT_FILES0_FROM];

	if (path && !strcmp(path, "-") &&
	    (call->host->input_is_taken || (list && !strcmp(list, "-"))))
		return trouble("--since: standard input holds something else; name a file");
	return since_read(&night->since, path, night->archive->folder.digest_bytes,
			  registry_spare_memory(call));
}

int archive_store(struct archive *archive)
{
	struct night night = {
		.archive = archive,
		.files = { .call = archive->call,
			   .digester = copier_digester(&archive->copier),
			   .receive = receive,
			   .pause = tend,
			   .context = &night,
			   .preview = preview },
	};
	int status = STATUS_TROUBLE;

	if (!spare_own_files(&night) && !read_since(&night) &&
	    !folder_begin_staging(&archive->folder) && !batch_open(&night.batch, archive)) {
		status = store_all(&night);
		batch_close(&night.batch);
	}
	since_free(&night.since);
	return status;
}
