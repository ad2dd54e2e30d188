/*
 * restore: formats an index and fills it from a dump. The index is marked incomplete until the
 * dump's end has been verified, so nothing that stops this command leaves one that answers.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "diskfmt/base/buffer.h"
#include "shell/cli/dump_reader.h"
#include "shell/cli/geometry.h"
#include "shell/cli/session.h"
#include "shell/commands/commands.h"
#include "shell/output/describe.h"
#include "shell/output/units.h"

/* The estimate of how many digests fit may be too low by this part. */
#define FIT_TOLERANCE 50U

struct restore {
	struct call *call;
	struct geometry geometry;
	struct fhfec_stats stats;
	struct fhfec *index;
	struct fhfec_stream *stream; /* only for digests that do not come in the table's order */

	struct buffer digests;
	struct buffer values;
	size_t capacity;
	size_t count;
	bool has_ended;
	bool is_complete;
	struct dump_reader reader;
};

static void show_progress(const struct restore *restore, const char *task)
{
	const struct dump *dump = &restore->reader.dump;

	console_progress(task, dump->count, max_u64(dump->estimate, dump->count), "digests");
}

/* Fills the buffers with the next digests. */
static int read_batch(struct restore *restore)
{
	const struct dump *dump = &restore->reader.dump;

	show_progress(restore, restore->stream ? "reading" : "restoring");
	restore->count = 0;
	while (!restore->has_ended && restore->count + DUMP_BLOCK_DIGESTS <= restore->capacity) {
		size_t count;

		if (dump_reader_next(
			    &restore->reader,
			    (uint8_t *)restore->digests.data + restore->count * dump->digest_bytes,
			    (uint8_t *)restore->values.data + restore->count * dump->value_bytes,
			    &count))
			return STATUS_TROUBLE;
		restore->count += count;
		restore->has_ended = !count;
	}
	return 0;
}

/* A batch takes a quarter of the command's memory, so that the library has the space to look it up.
 */
static int begin_reading(struct restore *restore, int fd, const char *name)
{
	const struct dump *dump = &restore->reader.dump;

	if (dump_reader_begin(&restore->reader, fd, name))
		return STATUS_TROUBLE;
	restore->capacity = DUMP_BLOCK_DIGESTS + session_memory(restore->call) / 4 /
							 (dump->digest_bytes + dump->value_bytes);
	if (buffer_grow(&restore->digests, restore->capacity * dump->digest_bytes) ||
	    buffer_grow(&restore->values, restore->capacity * dump->value_bytes + 1))
		return trouble("out of memory; try a smaller --memory");
	return 0;
}

static int verify_block(struct restore *restore, size_t *count)
{
	show_progress(restore, "verifying");
	return dump_reader_next(&restore->reader, restore->digests.data, restore->values.data,
				count);
}

static int verify(struct restore *restore)
{
	int status = 0;

	for (size_t count = 1; count && !status;)
		status = verify_block(restore, &count);
	return status;
}

/* The copy of a pipe must leave an image the space that it is about to need. */
static int verify_and_rewind(struct restore *restore, const struct stat *target)
{
	const struct scratch_claim claim = { target->st_dev, S_ISREG(target->st_mode) ?
								     restore->stats.bytes_used :
								     0 };
	struct dump_reader *reader = &restore->reader;
	size_t count = 1;

	while (count && dump_reader_keep(reader, claim))
		if (verify_block(restore, &count))
			return trouble("%s: was not restored, and is as it was",
				       restore->call->path);
	if (count)
		complain("%s: warning: %s; overwriting it before the whole dump is verified",
			 restore->call->path, reader->fault.text);
	return dump_reader_rewind(reader);
}

static int try_format(struct restore *restore, uint32_t flags)
{
	struct fhfec_format format = restore->geometry.format;

	format.flags |= flags;
	restore->stats = (struct fhfec_stats){ .size = sizeof(restore->stats) };
	return fhfec_format(restore->call->path, &format, &restore->stats);
}

static bool would_destroy_something(const struct restore *restore)
{
	struct fhfec_format format = restore->geometry.format;

	format.flags = (format.flags & ~(uint32_t)FHFEC_FORMAT_FORCE) | FHFEC_FORMAT_DRY_RUN;
	return fhfec_format(restore->call->path, &format, NULL) != 0;
}

static bool is_sized_by_user(const struct restore *restore)
{
	const struct arguments *arguments = &restore->call->arguments;

	return given(arguments, OPT_BITS) || given(arguments, OPT_REGIONS) ||
	       given(arguments, OPT_CAPACITY);
}

/*
 * Follows a dry run of the smallest table. Takes one that suits the dump, if that leaves space to
 * spare. Otherwise it takes the one that the digests come from, or the largest half of that that
 * fits.
 */
static int size_for_dump(struct restore *restore)
{
	const struct dump *dump = &restore->reader.dump;
	const struct fhfec_stats *stats = &restore->stats;
	const uint64_t ample = dump->estimate + dump->estimate / FIT_TOLERANCE;
	const uint64_t least = stats->capacity;
	struct fhfec_format *format = &restore->geometry.format;

	format->capacity = ample;
	if (ample > least && !try_format(restore, FHFEC_FORMAT_DRY_RUN) &&
	    (!stats->max_digests || stats->max_digests >= ample))
		return 0;
	for (format->capacity = min_u64(dump->estimate, dump->capacity); format->capacity > least;
	     format->capacity /= 2)
		if (!try_format(restore, FHFEC_FORMAT_DRY_RUN))
			return 0;
	format->capacity = 0;
	return try_format(restore, FHFEC_FORMAT_DRY_RUN);
}

/* Meets every refusal of the formatter, and writes nothing. */
static int choose_format(struct restore *restore)
{
	const struct dump *dump = &restore->reader.dump;
	const struct fhfec_stats *stats = &restore->stats;
	struct fhfec_format *format = &restore->geometry.format;
	int err;

	format->flags |= FHFEC_FORMAT_INCOMPLETE | (dump->is_keyed ? FHFEC_FORMAT_KEYED : 0U) |
			 (dump->has_names ? FHFEC_FORMAT_NAMES : 0U);
	format->hash = dump->hash;
	format->label = format->label ? format->label : dump->label;
	format->digest_bytes = (uint32_t)dump->digest_bytes;
	format->value_bytes = (uint32_t)dump->value_bytes;
	err = try_format(restore, FHFEC_FORMAT_DRY_RUN);
	if (!err && !is_sized_by_user(restore))
		err = size_for_dump(restore);
	if (err)
		return geometry_failed(&restore->geometry, restore->call->path, err);

	if (stats->max_digests &&
	    stats->max_digests < dump->estimate - dump->estimate / FIT_TOLERANCE)
		return trouble(
			"%s: too small: it takes about %s digests, and the dump has about %s",
			restore->call->path, say_count(stats->max_digests).text,
			say_count(dump->estimate).text);
	return 0;
}

static int finish_stream(struct fhfec_stream *stream)
{
	const int err = fhfec_stream_finish(stream);

	return err ? err : fhfec_stream_clear(stream);
}

static int feed_stream(struct restore *restore)
{
	const struct dump *dump = &restore->reader.dump;
	int err = 0;

	for (size_t first = 0, taken; first < restore->count && !err; first += taken) {
		err = fhfec_stream_feed(restore->stream,
					(uint8_t *)restore->digests.data +
						first * dump->digest_bytes,
					(uint8_t *)restore->values.data + first * dump->value_bytes,
					restore->count - first, &taken);
		if (!err && first + taken < restore->count)
			err = finish_stream(restore->stream);
	}
	return err || !restore->has_ended ? err : finish_stream(restore->stream);
}

/* Unevenly spread digests may need a larger table than their count does, up to the one they were
 * in. */
static int put_batch(struct restore *restore)
{
	struct fhfec_stats *stats = &restore->stats;

	for (;;) {
		struct fhfec_resize larger = { sizeof(larger) };
		int err = fhfec_put(restore->index, restore->digests.data, restore->values.data,
				    restore->count, 0, NULL, NULL);

		if (err != -EOVERFLOW || is_sized_by_user(restore) ||
		    fhfec_stats(restore->index, stats) ||
		    stats->capacity >= restore->reader.dump.capacity)
			return err;
		larger.regions = 2 * stats->regions;
		err = fhfec_resize(restore->index, &larger);
		if (err)
			return err;
	}
}

static int fill(struct restore *restore)
{
	const struct fhfec_stream_options options = { sizeof(options), .action = FHFEC_ADD };
	const struct dump *dump = &restore->reader.dump;
	struct fhfec *index = restore->index;
	int err = 0;

	if (restore->geometry.format.flags & FHFEC_FORMAT_KEYED)
		err = fhfec_stream_begin(index, &options, &restore->stream);
	while (!err && !restore->has_ended) {
		if (read_batch(restore))
			return STATUS_TROUBLE;
		err = restore->stream ? feed_stream(restore) : put_batch(restore);
	}
	if (!err)
		err = fhfec_stats(index, &restore->stats);
	if (!err && restore->stats.digests != dump->count)
		return trouble("%s: has %" PRIu64 " digests, but the dump says %" PRIu64,
			       restore->call->path, restore->stats.digests, dump->count);
	if (!err)
		err = fhfec_mark_complete(index);
	return err ? session_failed(restore->call, index) : 0;
}

static int open_and_fill(struct restore *restore)
{
	struct call *call = restore->call;
	struct fhfec_options options = session_options(call, FHFEC_INCOMPLETE | FHFEC_PINNED);
	int status;

	options.observer = console_observe_without_sweeps;
	restore->index = session_open(call, options);
	if (!restore->index)
		return STATUS_TROUBLE;
	status = fill(restore);
	fhfec_stream_end(restore->stream);
	restore->is_complete = !status;
	if (!status)
		fhfec_stats(restore->index, &restore->stats);
	return session_close(call, restore->index, status);
}

static int format_and_fill(struct restore *restore)
{
	const char *path = restore->call->path;
	struct stat status;
	const bool is_new = lstat(path, &status) != 0;
	int err;

	if (!stat(path, &status) && would_destroy_something(restore) &&
	    verify_and_rewind(restore, &status))
		return STATUS_TROUBLE;
	signals_defer();
	err = try_format(restore, 0);
	if (err)
		return geometry_failed(&restore->geometry, path, err);
	err = open_and_fill(restore);
	if (restore->is_complete)
		return err;
	if (is_new && !unlink(path))
		return trouble("%s: was not restored, and has been removed again", path);
	return trouble(
		"%s: was not restored, and answers nothing until it is restored or formatted "
		"with -f",
		path);
}

static int restore_from(struct restore *restore, int fd, const char *name)
{
	const struct call *call = restore->call;
	const bool is_dry = given(&call->arguments, OPT_DRY_RUN);
	struct stat input;
	struct stat target;

	if (isatty(fd))
		return trouble("restore: from what? give a dump on standard input, or with -i");
	if (!fstat(fd, &input) && !stat(call->path, &target) &&
	    (S_ISBLK(input.st_mode) ?
		     S_ISBLK(target.st_mode) && input.st_rdev == target.st_rdev :
		     input.st_dev == target.st_dev && input.st_ino == target.st_ino))
		return trouble("%s: is the dump itself; name the index that is to be made",
			       call->path);
	if (begin_reading(restore, fd, name) || choose_format(restore) ||
	    (is_dry ? verify(restore) : format_and_fill(restore)))
		return STATUS_TROUBLE;
	if (given(&call->arguments, OPT_QUIET))
		return STATUS_DONE;
	console_clear();
	describe_geometry(call->path, &restore->stats);
	describe_space(&restore->stats);
	if (is_dry)
		describe_row("Dry run", "the dump is whole, with %s digests; nothing was written",
			     say_count(restore->reader.dump.count).text);
	else
		describe_row("Restored", "%s digests", say_count(restore->stats.digests).text);
	return STATUS_DONE;
}

static int open_input(struct restore *restore)
{
	const struct call *call = restore->call;
	const char *path = call->arguments.text[OPT_DUMP];
	int status;
	int fd;

	if (!path || !strcmp(path, "-"))
		return call->host->input_is_taken ?
			       trouble("standard input holds the script; name the dump with -i") :
			       restore_from(restore, STDIN_FILENO, "standard input");
	fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
	if (fd < 0)
		return trouble("%s: cannot open: %s", path, strerror(errno));
	status = restore_from(restore, fd, path);
	close(fd);
	return status;
}

int run_restore(struct call *call)
{
	struct restore *restore = calloc(1, sizeof(*restore));
	int status;

	if (!restore)
		return trouble("out of memory");
	restore->call = call;
	status = geometry_read_for_format(&restore->geometry, &call->arguments, call->path);
	if (!status)
		status = open_input(restore);
	dump_reader_end(&restore->reader);
	buffer_free(&restore->digests);
	buffer_free(&restore->values);
	free(restore);
	return status;
}
