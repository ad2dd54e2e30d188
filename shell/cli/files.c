#include "shell/cli/files.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "diskfmt/contents.h"
#include "index/common/tree.h"
#include "index/service/client/link.h"

#define NAME_BYTES_MAX ((size_t)(64 * KIB))

/* A list that is silent for this long has paused, and the caller is told again ever more seldom. */
#define PAUSE_MS 50
#define PAUSE_MS_MAX 60000

int files_chunking(const struct arguments *arguments, struct chunking *chunking)
{
	const char *method = arguments->text[OPT_CHUNKS];
	struct fault why;

	*chunking = (struct chunking){ CHUNK_WHOLE, CHUNK_SIZE_DEFAULT };
	if (given(arguments, OPT_CHUNK_SIZE))
		chunking->size = (size_t)arguments->number[OPT_CHUNK_SIZE];
	if (method && chunk_method_find(method, &chunking->method, &why))
		return trouble("--chunks %s: %s", method, why.text);
	if (chunking_check(*chunking, &why))
		return trouble("--chunk-size %s: %s", arguments->text[OPT_CHUNK_SIZE], why.text);
	return 0;
}

static int on_job(void *context, struct job *job)
{
	struct files *files = context;

	if (signals_ask_to_stop())
		return -ECANCELED;
	if (job->problem[0]) {
		complain("%.4000s: %s", job->path, job->problem);
		files->skipped++;
		return 0;
	}
	files->count++;
	files->bytes += job->bytes;
	console_progress("files", files->count, 0, "files");
	return files->receive(files->context, job);
}

/* A large file is being read. */
static bool on_wait(void *context)
{
	struct files *files = context;

	console_progress("files", files->count, 0, "files");
	if (files->pause && !signals_ask_to_stop())
		files->status = files->pause(files->context);
	return files->status || signals_ask_to_stop();
}

static int on_file(void *context, const char *path, int fd)
{
	return pool_submit(((struct files *)context)->pool, path, &(struct job){ .fd = fd });
}

static int on_problem(void *context, const char *path, const char *why)
{
	struct job job = { .fd = -1 };

	job_fail(&job, why);
	return pool_submit(((struct files *)context)->pool, path, &job);
}

static int on_preview(void *context, const struct tree_entry *entry, bool *is_done)
{
	struct files *files = context;
	struct job job = { .fd = -1, .status = entry->status };
	const int result = files->preview(files->context, entry, &job);

	*is_done = job.used || *job.problem;
	return result || !*is_done ? result : pool_submit(files->pool, entry->path, &job);
}

static int on_other(void *context, const struct tree_entry *entry)
{
	struct files *files = context;
	const bool is_link = S_ISLNK(entry->status.st_mode);
	bool is_done;

	files->links += is_link;
	files->specials += !is_link;
	return is_link && files->preview ? on_preview(files, entry, &is_done) : 0;
}

/* Returns the bytes read, or else -1 with `result` set. */
static ssize_t read_names(struct files *files, int fd, char *to, size_t space, int *result)
{
	struct pollfd input = { fd, POLLIN, 0 };
	ssize_t got;

	for (int ms = PAUSE_MS; !*result && !signals_ask_to_stop() && !poll(&input, 1, ms);
	     ms += ms < PAUSE_MS_MAX ? ms : 0) {
		*result = pool_drain(files->pool);
		if (!*result && files->pause)
			*result = files->pause(files->context);
	}
	if (signals_ask_to_stop())
		*result = -ECANCELED;
	got = *result ? -1 : read(fd, to, space);
	if (got < 0 && !*result)
		*result = trouble("cannot read the list of files: %s", strerror(errno));
	return got;
}

static int visit_listed(struct files *files, const struct tree *tree, int fd, char *names)
{
	size_t length = 0;
	int result = 0;

	for (ssize_t got = 1; got > 0 && !result;) {
		char *name = names;

		got = read_names(files, fd, names + length, NAME_BYTES_MAX - length, &result);
		if (got < 0)
			break;
		if (!got)
			names[length++] = '\0';
		length += (size_t)got;
		for (char *end; !result && (end = memchr(name, '\0', length)) != NULL;
		     name = end + 1) {
			length -= (size_t)(end + 1 - name);
			result = *name ? tree_visit(tree, name) : 0;
		}
		memmove(names, name, length);
		if (length == NAME_BYTES_MAX)
			result = trouble(
				"a name in the list is longer than 64 KiB; names end in NUL, as "
				"find -print0 prints them");
	}
	return result;
}

static int visit_list(struct files *files, const struct tree *tree, const char *path)
{
	const bool standard = !strcmp(path, "-");
	const int fd = standard ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
	char *names;
	int result;

	if (fd < 0)
		return on_problem(files, path, strerror(errno));
	if (standard && files->call->host->input_is_taken)
		return trouble("standard input holds the script; name a file with --files0-from");
	names = malloc(NAME_BYTES_MAX);
	result = names ? visit_listed(files, tree, fd, names) : -ENOMEM;
	free(names);
	if (!standard)
		close(fd);
	return result;
}

bool files_is_index(const char *path)
{
	struct stat status;
	bool found;
	int fd;

	if (stat(path, &status) || !(S_ISREG(status.st_mode) || S_ISBLK(status.st_mode)))
		return false;
	fd = tree_open(AT_FDCWD, path, 0);
	if (fd < 0)
		return false;
	found = contents_look_like_index(fd);
	close(fd);
	return found;
}

static void warn_of_second_index(const struct call *call, const struct stat *first,
				 const char *path)
{
	struct stat status;

	if (!call->command->takes_index || !files_is_index(path) ||
	    (!stat(path, &status) && status.st_dev == first->st_dev &&
	     status.st_ino == first->st_ino))
		return;
	complain(
		"%s: warning: is an index, but is not consulted: %s takes one index, and treats all "
		"else as files",
		path, call->command->name);
}

int files_read(struct files *files)
{
	const struct call *call = files->call;
	const char *list = call->arguments.text[OPT_FILES0_FROM];
	struct tree tree = {
		.excludes = call->arguments.list[OPT_EXCLUDE].items,
		.exclude_count = call->arguments.list[OPT_EXCLUDE].count,
		.one_file_system = given(&call->arguments, OPT_ONE_FILE_SYSTEM),
		.file = on_file,
		.problem = on_problem,
		.other = on_other,
		.preview = files->preview ? on_preview : NULL,
		.context = files,
	};
	struct fault why;
	int result = 0;

	if (!call->operand_count && !list)
		return trouble("%s: which files? give a PATH, or --files0-from",
			       call->command->name);
	if (call->command->takes_index && !link_is_target(call->path) &&
	    stat(call->path, tree.spared))
		return trouble("%s: %s", call->path, strerror(errno));
	memcpy(tree.spared + 1, files->spared, sizeof(files->spared));
	for (size_t i = 0; i < call->operand_count; i++)
		warn_of_second_index(call, tree.spared, call->operands[i]);
	if (pool_open(&files->digester, on_job, on_wait, files, &files->pool, &why))
		return trouble("%s", why.text);
	for (size_t i = 0; i < call->operand_count && !result; i++)
		result = tree_walk(&tree, call->operands[i]);
	if (list && !result)
		result = visit_list(files, &tree, list);
	if (!result)
		result = pool_drain(files->pool);
	pool_close(files->pool);
	if (result < 0 && !files->status)
		complain("%s", result == -ECANCELED ? "interrupted" : strerror(-result));
	return result ? STATUS_TROUBLE : STATUS_DONE;
}
