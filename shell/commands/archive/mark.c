#include "shell/commands/archive/mark.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "shell/output/json.h"

#define MARK_NAME ".fhfec-archive"
#define NEW_MARK_NAME MARK_NAME ".new"
#define MARK_VERSION 1

static bool take_text(const json_t *object, const char *key, char *to, size_t space)
{
	const char *text = json_string_value(json_object_get(object, key));

	return text && *text && (size_t)snprintf(to, space, "%s", text) < space;
}

static int decode(const struct folder *folder, const json_t *object, struct mark *mark)
{
	const json_int_t version = json_integer_value(json_object_get(object, "fhfec_archive"));
	uuid_t ignored;

	if (version > MARK_VERSION)
		return trouble("%s: is an archive of a later release", folder->path);
	if (version == MARK_VERSION &&
	    take_text(object, "archive", mark->archive, sizeof(mark->archive)) &&
	    take_text(object, "index", mark->index, sizeof(mark->index)) &&
	    take_text(object, "hash", mark->hash, sizeof(mark->hash)) &&
	    !uuid_parse(mark->archive, ignored))
		return 0;
	return trouble("%s/" MARK_NAME ": is damaged; delete it, and run archive --adopt",
		       folder->path);
}

int mark_read(const struct folder *folder, struct mark *mark)
{
	const int fd = openat(folder->fd, MARK_NAME, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	char text[1024];
	const ssize_t length = fd < 0 ? -1 : read(fd, text, sizeof(text));
	const int cause = errno;
	json_t *object;
	int status;

	*mark = (struct mark){ 0 };
	if (fd >= 0)
		close(fd);
	if (length < 0)
		return cause == ENOENT ?
			       0 :
			       trouble("%s/" MARK_NAME ": %s", folder->path, strerror(cause));
	object = json_loadb(text, (size_t)length, 0, NULL);
	status = decode(folder, object, mark);
	json_decref(object);
	return status;
}

/* The names of hashes that OpenSSL can compute need no escapes. False with errno set. */
static bool write_durably(int fd, const struct mark *mark)
{
	return dprintf(fd,
		       "{\"fhfec_archive\":%d,\"archive\":\"%s\",\"index\":\"%s\",\"hash\":\"%s\"}\n",
		       MARK_VERSION, mark->archive, mark->index, mark->hash) > 0 &&
	       !fsync(fd);
}

int mark_write(const struct folder *folder, struct mark *mark, const char *index, const char *hash)
{
	const int fd = openat(folder->fd, NEW_MARK_NAME,
			      O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0666);
	int status = 0;

	snprintf(mark->index, sizeof(mark->index), "%s", index);
	snprintf(mark->hash, sizeof(mark->hash), "%s", hash);
	if (!*mark->archive) {
		uuid_t name;

		uuid_generate_random(name);
		uuid_unparse_lower(name, mark->archive);
	}
	if (fd < 0 || !write_durably(fd, mark) ||
	    renameat(folder->fd, NEW_MARK_NAME, folder->fd, MARK_NAME) || fsync(folder->fd))
		status = trouble("%s: cannot mark it: %s", folder->path, strerror(errno));
	if (fd >= 0)
		close(fd);
	return status;
}
