/* add, query and remove: from the command line and the lists to the batches. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <unistd.h>

#include "diskfmt/clock.h"
#include "shell/answers.h"

/*
 * When input pauses, what was read is answered. One line is answered at once, for a coprocess; the
 * more there are, the longer a pause must last, since the producer is then merely slower than we.
 */
#define PATIENCE_US_A_DIGEST 20U
#define PATIENCE_US_MAX 50000U

struct reading {
	struct answers answers;
	struct list_wanted wanted;
	struct fault kind; /* in words */
	bool troubled;	   /* by the input; the work goes on */
	bool told_of_values;
};

static bool input_continues(const struct answers *answers, int fd)
{
	const uint64_t us = min_u64(answers->count * PATIENCE_US_A_DIGEST, PATIENCE_US_MAX);
	struct pollfd input = { fd, POLLIN, 0 };

	if (poll(&input, 1, 0) > 0)
		return true;
	return answers->count > 1 && clock_ms() - answers->began_ms < BATCH_AGE_MS_MAX &&
	       ppoll(&input, 1, &(struct timespec){ 0, (long)us * 1000 }, NULL) > 0;
}

static int await_input(struct answers *answers, int fd)
{
	if (!console_interrupted() && input_continues(answers, fd))
		return 0;
	if (console_interrupted())
		return trouble("interrupted");
	if (answers->count && answers_flush(answers))
		return STATUS_TROUBLE;
	console_clear();
	poll(&(struct pollfd){ fd, POLLIN, 0 }, 1, -1);
	return console_interrupted() ? trouble("interrupted") : 0;
}

static void report_other_kind(struct reading *reading, const struct list *list, const char *name,
			      bool typed)
{
	const char *path = reading->answers.call->path;
	struct fault held;

	if (!list_holds_other(list, &held))
		return;
	if (typed)
		complain("'%s': not a digest of %zu hex digits; %s stores %s%s", name,
			 2 * reading->wanted.digest_bytes, path, reading->kind.text,
			 access(name, F_OK) ? "" :
					      ". For a file, use scan; for a list of digests, -i");
	else
		complain("%s: holds %s, but %s stores %s", name, held.text, path,
			 reading->kind.text);
	reading->troubled = true;
}

/* Without --values, add stores zeros, and a second add with it would not replace them. */
static int check_for_value(struct reading *reading, const struct list *list, const char *name)
{
	struct answers *answers = &reading->answers;
	size_t bytes;

	if (answers->verb != VERB_ADD || answers->with_values || !answers->stored_value_bytes ||
	    reading->wanted.column)
		return 0;
	bytes = list_value_bytes(list);
	if (bytes == answers->stored_value_bytes) {
		answers_flush(answers);
		return trouble("%s:%" PRIu64
			       ": a value follows the digest, and zeros would be stored in its "
			       "place; add --values to store it, or --column 1 to ignore it",
			       name, list_line(list));
	}
	if (bytes && !reading->told_of_values)
		complain(
			"%s:%" PRIu64
			": warning: without --values, zeros are stored, and not what follows the digest",
			name, list_line(list));
	reading->told_of_values |= bytes != 0;
	return 0;
}

/* Returns trouble only if nothing more can be answered. `fd` is -1 for a typed digest. */
static int read_list(struct reading *reading, struct list *list, int fd, const char *name)
{
	const bool skip_bad = given(&reading->answers.call->arguments, OPT_SKIP_BAD);
	struct list_entry entry = { 0 };
	bool malformed = false;
	int result;

	while ((result = list_next(list, &entry)) > LIST_END) {
		if (result == LIST_DIGEST && (check_for_value(reading, list, name) ||
					      answers_add(&reading->answers, &entry, NULL)))
			return STATUS_TROUBLE;
		if (result == LIST_MALFORMED && fd < 0)
			complain("'%s': %s", name, list_problem(list));
		else if (result == LIST_MALFORMED)
			complain("%s:%" PRIu64 ": %s", name, list_line(list), list_problem(list));
		malformed |= result == LIST_MALFORMED;
		if (result != LIST_HUNGRY)
			continue;
		if (await_input(&reading->answers, fd))
			return STATUS_TROUBLE;
		result = list_feed(list);
		if (result)
			break;
	}
	reading->troubled |= result || (malformed && !skip_bad);
	if (result)
		complain("%s: %s", name, list_problem(list));
	else if (fd >= 0 || !malformed)
		report_other_kind(reading, list, name, fd < 0);
	return 0;
}

static int read_operand(struct reading *reading, const char *text)
{
	struct list *list;
	int status;

	if (list_open_text(text, &reading->wanted, &list))
		return trouble("out of memory");
	status = read_list(reading, list, -1, text);
	list_close(list);
	return status;
}

static int read_file(struct reading *reading, const char *path)
{
	const bool standard = !strcmp(path, "-");
	const int fd = standard ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
	struct list *list;
	int status;

	if (standard && reading->answers.call->host->input_is_taken)
		return trouble("standard input holds the script; give digests, or a list with -i");
	if (fd < 0) {
		complain("%s: cannot open: %s", path, strerror(errno));
		reading->troubled = true;
		return 0;
	}
	/* A producer can then run on while a batch is answered. */
	fcntl(fd, F_SETPIPE_SZ, PIPE_BYTES);
	status = list_open(fd, &reading->wanted, &list);
	if (status == -EINVAL) {
		status = trouble("--column %s: expected a name, or a number from 1",
				 reading->wanted.column);
	} else if (status) {
		status = trouble("out of memory");
	} else {
		status = read_list(reading, list, fd, standard ? "standard input" : path);
		list_close(list);
	}
	if (!standard)
		close(fd);
	return status;
}

static int read_all(struct reading *reading)
{
	const struct call *call = reading->answers.call;
	int status = 0;

	for (size_t i = 0; i < call->operand_count && !status; i++)
		status = !strcmp(call->operands[i], "-") ? read_file(reading, "-") :
							   read_operand(reading, call->operands[i]);
	for (size_t i = 0; i < call->arguments.list_count && !status; i++)
		status = read_file(reading, call->arguments.list[i]);
	if (!call->operand_count && !call->arguments.list_count)
		status = read_file(reading, "-");
	return status ? status : answers_flush(&reading->answers);
}

static int choose_kind(struct reading *reading)
{
	const struct answers *answers = &reading->answers;
	const char *asked = answers->call->arguments.text[OPT_KIND];
	struct list_wanted *wanted = &reading->wanted;

	*wanted = (struct list_wanted){
		.hash = answers->hash,
		.digest_bytes = answers->lines.digest_bytes,
		.value_bytes = answers->lines.value_bytes,
		.column = answers->call->arguments.text[OPT_COLUMN],
	};
	if (answers->with_values)
		wanted->values =
			answers->verb == VERB_ADD ? LIST_VALUES_REQUIRED : LIST_VALUES_ALLOWED;
	list_kind_title(wanted->hash, wanted->digest_bytes, &reading->kind);
	if (asked && !list_kinds_agree(asked, wanted->hash, wanted->digest_bytes))
		return trouble("--hash %s: %s stores %s", asked, answers->call->path,
			       reading->kind.text);
	if (asked && !*wanted->hash)
		wanted->hash = asked;
	return 0;
}

static int verdict(const struct reading *reading)
{
	const struct answers *answers = &reading->answers;

	if (reading->troubled)
		return STATUS_TROUBLE;
	if (answers->verb != VERB_QUERY || given(&answers->call->arguments, OPT_ONLY))
		return STATUS_DONE;
	if (!answers->answered)
		return trouble("query: no digest was given");
	return answers->new_count ? STATUS_NEW : STATUS_DONE;
}

static int run(struct call *call, enum verb verb)
{
	struct reading reading = { 0 };
	int status = answers_open(&reading.answers, call, verb);

	if (status)
		return status;
	status = choose_kind(&reading);
	if (!status)
		status = read_all(&reading);
	return answers_close(&reading.answers, status ? status : verdict(&reading));
}

int run_add(struct call *call)
{
	return run(call, VERB_ADD);
}

int run_query(struct call *call)
{
	return run(call, VERB_QUERY);
}

int run_remove(struct call *call)
{
	return run(call, VERB_REMOVE);
}
