#include "index/lists/list.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "index/common/tree.h"
#include "index/lists/unpack.h"

struct list_reader {
	struct ledger ledger;
	struct text text;
};

int list_reader_open(const struct list_wanted *wanted, const struct list_sink *sink,
		     struct list_reader **reader)
{
	struct list_reader *made = calloc(1, sizeof(*made));
	int err;

	if (!made)
		return -ENOMEM;
	made->ledger.wanted = *wanted;
	made->ledger.sink = *sink;
	kind_init(&made->ledger.kind, wanted->hash, wanted->digest_bytes);
	err = text_init(&made->text, &made->ledger);
	if (!err && wanted->column && !kind_choose_column(&made->ledger.kind, wanted->column))
		err = -EINVAL;
	if (err)
		list_reader_close(made);
	else
		*reader = made;
	return err;
}

void list_reader_close(struct list_reader *reader)
{
	text_free(&reader->text);
	free(reader);
}

struct file {
	struct ledger *ledger;
	int fd;
};

static ssize_t read_some(void *context, void *to, size_t space)
{
	const struct file *file = context;
	const struct list_sink *sink = &file->ledger->sink;
	ssize_t got;

	do {
		if (sink->before_read && sink->before_read(sink->context, file->fd))
			return -ECANCELED;
		got = read(file->fd, to, space);
	} while (got < 0 && (errno == EINTR || errno == EAGAIN));
	return got < 0 ? fail_errno(&file->ledger->problem, "cannot read") : got;
}

static void set_place(struct ledger *ledger, const char *name)
{
	snprintf(ledger->place.name, sizeof(ledger->place.name), "%s", name);
	ledger->place.line = 0;
}

static int read_file(struct list_reader *reader, int fd)
{
	struct file file = { &reader->ledger, fd };
	struct source source;
	int err = source_init(&source, NULL, &reader->ledger.problem, read_some, &file);

	if (!err)
		err = unpack(&reader->text, &source, fd);
	source_free(&source);
	return err;
}

static int read_in_directory(void *context, const char *path, int fd)
{
	struct list_reader *reader = context;
	int err;

	set_place(&reader->ledger, path);
	err = read_file(reader, fd);
	close(fd);
	return unpack_report(&reader->ledger, err, true);
}

static int report_in_directory(void *context, const char *path, const char *why)
{
	struct list_reader *reader = context;

	set_place(&reader->ledger, path);
	return unpack_report(&reader->ledger, fail(&reader->ledger.problem, -EIO, "%s", why), true);
}

/* Returns the omissions so far, to tell later what this list has added. */
static struct list_omissions begin_list(struct list_reader *reader, const char *name)
{
	struct ledger *ledger = &reader->ledger;

	set_place(ledger, name);
	ledger->other = NULL;
	ledger->kind.column_seen = false;
	ledger->gave_digests = false;
	reader->text.has_content = false;
	return ledger->omissions;
}

/* A list of another kind altogether is an error of its own, and its records need no counting. */
static int end_list(struct list_reader *reader, const struct list_omissions *opening,
		    const char *name, int err)
{
	struct ledger *ledger = &reader->ledger;
	struct fault held;

	set_place(ledger, name);
	if (err || ledger->gave_digests || !reader->text.has_content)
		return unpack_report(ledger, err, false);
	if (ledger->omissions.doubtful == opening->doubtful)
		ledger->omissions = *opening;
	if (kind_has_column(&ledger->kind) && !ledger->kind.column_seen)
		fault_set(&held, "no column %.60s", ledger->wanted.column);
	else if (ledger->other)
		fault_set(&held, "%s digests", ledger->other->title);
	else
		fault_set(&held, "no digests");
	ledger->sink.problem(ledger->sink.context, LIST_FRUITLESS, &ledger->place, held.text);
	return 0;
}

int list_read(struct list_reader *reader, int fd, const char *name)
{
	const struct list_omissions opening = begin_list(reader, name);
	const struct tree tree = { .file = read_in_directory,
				   .problem = report_in_directory,
				   .context = reader };
	struct stat status;

	if (fd != STDIN_FILENO && !fstat(fd, &status) && S_ISDIR(status.st_mode))
		return end_list(reader, &opening, name, tree_walk(&tree, name));
	return end_list(reader, &opening, name, read_file(reader, fd));
}

static ssize_t read_typed(void *context, void *to, size_t space)
{
	struct span *rest = context;
	const size_t bytes = min_size(space, rest->length);

	memcpy(to, rest->at, bytes);
	*rest = span_after(*rest, bytes);
	return (ssize_t)bytes;
}

/* Neither --column nor --format is about operands. */
int list_read_typed(struct list_reader *reader, const char *text)
{
	struct ledger *ledger = &reader->ledger;
	const struct list_omissions opening = begin_list(reader, text);
	const struct list_wanted wanted = ledger->wanted;
	struct span rest = span_of(text);
	struct source source;
	int err = source_init(&source, NULL, &ledger->problem, read_typed, &rest);

	if (wanted.column)
		kind_init(&ledger->kind, wanted.hash, wanted.digest_bytes);
	ledger->wanted.format = LIST_ANY;
	reader->text.is_typed = true;
	if (!err)
		err = text_read(&reader->text, &source);
	source_free(&source);
	reader->text.has_content = true;
	err = end_list(reader, &opening, text, err);
	reader->text.is_typed = false;
	ledger->wanted = wanted;
	ledger->omissions = ledger->gave_digests ? ledger->omissions : opening;
	if (wanted.column) {
		kind_init(&ledger->kind, wanted.hash, wanted.digest_bytes);
		kind_choose_column(&ledger->kind, wanted.column);
	}
	return err;
}

const struct list_omissions *list_omissions(const struct list_reader *reader)
{
	return &reader->ledger.omissions;
}

void list_kind_title(const char *hash, size_t digest_bytes, struct fault *title)
{
	char key[LABEL_TEXT_BYTES];
	const struct algorithm *algorithm;

	label_normalise(span_of(hash), key);
	algorithm = algorithm_named(key);
	if (*hash)
		fault_set(title, "%s", algorithm ? algorithm->title : hash);
	else
		fault_set(title, "%zu-byte digests", digest_bytes);
}

bool list_kinds_agree(const char *asked, const char *hash, size_t digest_bytes)
{
	struct kind kind;
	enum role role;

	kind_init(&kind, hash, digest_bytes);
	role = label_read(&kind, span_of(asked)).role;
	return *hash ? role == ROLE_OURS : role != ROLE_OTHER;
}
