#include "shell/cli/lines.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "diskfmt/base/key.h"
#include "index/common/hex.h"
#include "shell/output/console.h"
#include "shell/output/json.h"
#include "shell/output/text.h"

#define FLUSH_BYTES ((size_t)(64 * KIB))

/* A line without its names is shorter than this. */
#define FIXED_BYTES (2 * (size_t)(KEY_BYTES_MAX + VALUE_BYTES_MAX) + 256)

static int choose_lines(struct lines *lines, const char *only)
{
	const bool known = only && (!strcmp(only, "known") || !strcmp(only, "removed"));

	if (only && !known && strcmp(only, "new") != 0 && strcmp(only, "absent") != 0)
		return trouble("--only %s: expected new or known (for remove: absent or removed)",
			       only);
	lines->chosen[false] = !known;
	lines->chosen[true] = known || !only;
	return 0;
}

static int choose_columns(struct lines *lines, const char *column)
{
	lines->status = !column;
	lines->digest = !column || !strcmp(column, "digest");
	lines->name = !column || !strcmp(column, "name");
	if (!lines->digest && !lines->name)
		return trouble("--print %s: expected digest or name", column);
	return 0;
}

int lines_init(struct lines *lines, const struct arguments *arguments)
{
	*lines = (struct lines){
		.json = given(arguments, OPT_JSON),
		.end = given(arguments, OPT_NULL) ? '\0' : '\n',
	};
	if (choose_lines(lines, arguments->text[OPT_ONLY]) ||
	    choose_columns(lines, arguments->text[OPT_PRINT]))
		return STATUS_TROUBLE;
	if (given(arguments, OPT_NAMES) && !lines->digest)
		return trouble(
			"--names and --print name exclude each other; a kept name follows its digest");
	if (!given(arguments, OPT_QUIET))
		memcpy(lines->shown, lines->chosen, sizeof(lines->shown));
	return 0;
}

void lines_free(struct lines *lines)
{
	buffer_free(&lines->buffer);
}

int lines_write_to(int fd, const void *data, size_t bytes, bool (*must_stop)(void))
{
	for (size_t done = 0; done < bytes;) {
		const ssize_t written = write(fd, (const char *)data + done, bytes - done);

		if (must_stop())
			return EINTR;
		if (written >= 0)
			done += (size_t)written;
		else if (errno == EAGAIN)
			poll(&(struct pollfd){ fd, POLLOUT, 0 }, 1, -1);
		else if (errno != EINTR)
			return errno;
	}
	return 0;
}

int lines_write(const void *data, size_t bytes, bool (*must_stop)(void))
{
	return lines_write_to(STDOUT_FILENO, data, bytes, must_stop);
}

/* The line of a change is its only receipt, so it takes a second signal to give one up. */
static bool must_give_receipts_up(void)
{
	if (signals_are_news())
		complain("stopping once the changes so far have their lines; "
			 "another signal gives those up");
	return signals_insist();
}

void lines_drain(struct lines *lines)
{
	bool (*const must_stop)(void) =
		lines->may_be_cut ? signals_ask_to_stop : must_give_receipts_up;

	if (lines->used && isatty(STDOUT_FILENO))
		console_clear();
	if (!lines->err && lines->used && !lines->may_be_cut && must_stop())
		lines->err = EINTR;
	if (!lines->err)
		lines->err = lines_write(lines->buffer.data, lines->used, must_stop);
	lines->drains += !lines->err;
	lines->used = 0;
}

char *lines_entry(char *to, struct kept_name entry)
{
	return text_escape_strictly(entry.is_cut ? stpcpy(to, CUT_MARK) : to, entry.text,
				    entry.length);
}

char *lines_raw_entry(char *to, struct kept_name entry)
{
	return mempcpy(entry.is_cut ? stpcpy(to, CUT_MARK) : to, entry.text, entry.length);
}

/* A kept name is left raw only where no column can follow it. */
static char *put_value(const struct lines *lines, const uint8_t *value, char *to)
{
	struct kept_name entry;

	if (lines->value_bytes)
		to = hex_encode(value, lines->value_bytes, stpcpy(to, "\t"));
	if (!lines->name_bytes)
		return to;
	entry = name_unpack(value, lines->name_bytes);
	*to++ = '\t';
	return lines->end || lines->name ? lines_entry(to, entry) : lines_raw_entry(to, entry);
}

static char *put_columns(const struct lines *lines, const struct line *line, char *to)
{
	if (lines->status && line->status) {
		for (const char *c = line->status; *c; c++)
			*to++ = *c;
		*to++ = '\t';
	}
	if (lines->digest)
		to = hex_encode(line->digest, lines->digest_bytes, to);
	if (lines->digest && line->value)
		to = put_value(lines, line->value, to);
	if (!lines->name || !line->name_length)
		return to;
	/* The name keeps its column where a value is missing. */
	if (lines->digest && lines->value_bytes && !line->value)
		*to++ = '\t';
	if (lines->digest && lines->name_bytes && !line->value)
		*to++ = '\t';
	if (lines->digest)
		*to++ = '\t';
	return lines->end ? text_escape(to, line->name, line->name_length) :
			    mempcpy(to, line->name, line->name_length);
}

char *lines_json_text(char *to, const char *key, const char *text, size_t length)
{
	bool exact;
	json_t *string = json_text(text, length, &exact);
	size_t written;

	to = stpcpy(stpcpy(stpcpy(to, "\""), key), "\":");
	written = json_dumpb(string, to, NAME_GROWTH * length + 2, JSON_ENCODE_ANY);
	json_decref(string);
	if (!written)
		return NULL;
	to += written;
	if (exact)
		return to;
	to = stpcpy(stpcpy(stpcpy(to, ",\""), key), "_hex\":\"");
	return stpcpy(hex_encode((const uint8_t *)text, length, to), "\"");
}

char *lines_json_entry(char *to, struct kept_name entry)
{
	if (!entry.length)
		return stpcpy(to, "\"entry\":null");
	to = lines_json_text(to, "entry", entry.text, entry.length);
	return to && entry.is_cut ? stpcpy(to, ",\"entry_cut\":true") : to;
}

static char *put_json_digest(const struct lines *lines, const struct line *line, char *to)
{
	to = hex_encode(line->digest, lines->digest_bytes, stpcpy(to, "\"digest\":\""));
	if (line->value && lines->value_bytes)
		to = hex_encode(line->value, lines->value_bytes, stpcpy(to, "\",\"value\":\""));
	*to++ = '"';
	if (!line->value || !lines->name_bytes)
		return to;
	return lines_json_entry(stpcpy(to, ","), name_unpack(line->value, lines->name_bytes));
}

static char *put_object(const struct lines *lines, const struct line *line, char *to)
{
	*to++ = '{';
	if (lines->status && line->status)
		to = stpcpy(stpcpy(stpcpy(to, "\"status\":\""), line->status), "\",");
	if (lines->digest)
		to = put_json_digest(lines, line, to);
	if (to && lines->name && line->name_length)
		to = lines_json_text(lines->digest ? stpcpy(to, ",") : to, "name", line->name,
				     line->name_length);
	if (to && lines->extents && lines->status)
		to += sprintf(to, ",\"offset\":%" PRIu64 ",\"length\":%" PRIu64,
			      line->extent.offset, line->extent.length);
	return to ? stpcpy(to, "}") : NULL;
}

char *lines_begin(struct lines *lines, size_t most)
{
	if (lines->used + most > lines->buffer.size) {
		/* With room for many writes, a reader and we seldom have to wake each other. */
		if (lines->used && !lines->widened)
			fcntl(STDOUT_FILENO, F_SETPIPE_SZ, PIPE_BYTES);
		lines->widened |= lines->used != 0;
		lines_drain(lines);
		if (buffer_grow(&lines->buffer, (size_t)max_u64(most, FLUSH_BYTES)))
			lines->err = ENOMEM;
	}
	return lines->err ? NULL : (char *)lines->buffer.data + lines->used;
}

void lines_end(struct lines *lines, const char *end)
{
	if (end)
		lines->used = (size_t)(end - (char *)lines->buffer.data);
	else
		lines->err = ENOMEM;
}

void lines_put(struct lines *lines, const struct line *line)
{
	const size_t most = FIXED_BYTES + NAME_GROWTH * (line->name_length + lines->name_bytes);
	char *to = lines->shown[line->known] ? lines_begin(lines, most) : NULL;

	if (!to)
		return;
	to = lines->json ? put_object(lines, line, to) : put_columns(lines, line, to);
	if (to && lines->extents && lines->status && !lines->json)
		to += sprintf(to, "\t%" PRIu64 "\t%" PRIu64, line->extent.offset,
			      line->extent.length);
	if (to)
		*to++ = lines->end;
	lines_end(lines, to);
}

int lines_flush(struct lines *lines)
{
	lines_drain(lines);
	if (lines->err == EINTR || (lines->may_be_cut && signals_ask_to_stop()))
		return trouble("interrupted");
	if (lines->err == EPIPE && lines->may_be_cut)
		return STATUS_TROUBLE;
	if (lines->err)
		return trouble("cannot write to standard output: %s", strerror(lines->err));
	return 0;
}
