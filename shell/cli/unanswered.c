#include "shell/cli/unanswered.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "index/common/hex.h"
#include "shell/cli/files.h"
#include "shell/output/text.h"

#define FLUSH_BYTES ((size_t)(64 * KIB))

static bool is_same(const struct stat *a, const struct stat *b)
{
	return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static bool is_named(const struct stat *file, const char *path)
{
	struct stat status;

	return path && !stat(path, &status) && is_same(file, &status);
}

static bool is_open_as(const struct stat *file, int fd)
{
	struct stat status;

	return !fstat(fd, &status) && is_same(file, &status);
}

static bool lies_under(const char *path, const char *directory)
{
	struct stat status;
	char *real = stat(directory, &status) ? NULL : realpath(path, NULL);
	bool found = false;

	for (char *slash; real && !found && (slash = strrchr(real, '/')) != NULL;) {
		*slash = '\0';
		found = is_named(&status, *real ? real : "/");
	}
	free(real);
	return found;
}

static bool is_input(const struct call *call, const char *path, const struct stat *file)
{
	const struct arguments *arguments = &call->arguments;

	for (size_t i = 0; i < arguments->list[OPT_INPUT].count; i++)
		if (is_named(file, arguments->list[OPT_INPUT].items[i]) ||
		    lies_under(path, arguments->list[OPT_INPUT].items[i]))
			return true;
	for (size_t i = 0; i < call->operand_count; i++)
		if (is_named(file, call->operands[i]) || lies_under(path, call->operands[i]))
			return true;
	return is_open_as(file, STDIN_FILENO) || is_named(file, arguments->text[OPT_FILES0_FROM]) ||
	       is_named(file, arguments->text[OPT_PASSWORD_FILE]) ||
	       is_named(file, call->host->password_file) ||
	       is_named(file, getenv("FHFEC_PASSWORD_FILE"));
}

/* What the file is, if it must not be emptied; or else NULL. */
static const char *objection(const struct call *call, const char *path)
{
	struct stat file;

	if (stat(path, &file) || !(S_ISREG(file.st_mode) || S_ISBLK(file.st_mode)))
		return NULL;
	if (S_ISBLK(file.st_mode) || is_named(&file, call->path) || files_is_index(path))
		return "an index or a disk";
	if (is_input(call, path, &file))
		return "among the command's input";
	return is_open_as(&file, STDOUT_FILENO) || is_open_as(&file, STDERR_FILENO) ?
		       "where other output goes" :
		       NULL;
}

/* A new file is made first, since only then can it be compared with the input. */
int unanswered_open(struct unanswered *list, const struct call *call)
{
	const int flags = O_WRONLY | O_CREAT | O_CLOEXEC | O_NOCTTY;
	const char *path = call->arguments.text[OPT_UNANSWERED];
	const char *what;

	*list = (struct unanswered){ .path = path };
	if (!path)
		return 0;
	if (!strcmp(path, "-"))
		return trouble("--unanswered -: standard output has the answers; name a file");
	list->fd = open(path, flags | O_EXCL, 0666);
	what = objection(call, path);
	if (what && list->fd >= 0) {
		close(list->fd);
		unlink(path);
	}
	if (what)
		return trouble("--unanswered %s: is %s; name another file", path, what);
	if (list->fd < 0)
		list->fd = open(path, flags | O_TRUNC, 0666);
	return list->fd < 0 ? trouble("%s: cannot open: %s", path, strerror(errno)) : 0;
}

int unanswered_flush(struct unanswered *list)
{
	if (!list->err)
		list->err = lines_write_to(list->fd, list->buffer.data, list->used, signals_insist);
	list->used = 0;
	return list->err ? STATUS_TROUBLE : 0;
}

static char *put_cause(char *to, const char *cause)
{
	for (; *cause; cause++)
		*to++ = (char)((uint8_t)*cause < ' ' || *cause == '\x7f' ? ' ' : *cause);
	return to;
}

void unanswered_put(struct unanswered *list, const struct line *line, const char *cause)
{
	const size_t most = 2 * list->digest_bytes + strlen(cause) +
			    TEXT_ESCAPE_GROWTH * line->name_length + sizeof("\t\t\n");
	char *to;

	if (!list->path)
		return;
	if (list->used + most > list->buffer.size && !unanswered_flush(list) &&
	    buffer_grow(&list->buffer, (size_t)max_u64(most, FLUSH_BYTES)))
		list->err = ENOMEM;
	if (list->err)
		return;
	to = hex_encode(line->digest, list->digest_bytes, (char *)list->buffer.data + list->used);
	*to++ = '\t';
	to = put_cause(to, cause);
	if (line->name_length) {
		*to++ = '\t';
		to = text_escape(to, line->name, line->name_length);
	}
	*to++ = '\n';
	list->used = (size_t)(to - (char *)list->buffer.data);
}

int unanswered_close(struct unanswered *list)
{
	if (!list->path)
		return 0;
	unanswered_flush(list);
	buffer_free(&list->buffer);
	if (close(list->fd) && !list->err)
		list->err = errno;
	if (list->err)
		return trouble("%s: cannot write, so it lacks digests that had no answer: %s",
			       list->path, strerror(list->err));
	return list->is_incomplete ?
		       trouble("%s: lacks the digests that were lost with the scratch file",
			       list->path) :
		       0;
}
