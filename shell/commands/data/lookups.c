/* add, query and remove: from the command line and the lists to the batches. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include "index/lists/list.h"
#include "shell/cli/answers.h"
#include "shell/commands/commands.h"
#include "shell/output/units.h"

/*
 * When input pauses, what was read is answered. One line is answered at once, for a coprocess; the
 * more there are, the longer a pause must last, since the producer is then merely slower than we.
 * Past the most that is given here, only the cost of answering makes it longer.
 */
#define PATIENCE_US_A_DIGEST 20U
#define PATIENCE_US_MAX 50000U

struct reading {
	struct answers answers;
	struct list_wanted wanted;
	struct list_reader *reader;
	struct fault kind;	  /* in words */
	uint64_t earlier_digests; /* in the lists before the present one */
	bool is_typed;		  /* the present list is an operand */
	bool was_malformed;
	bool troubled; /* by the input; the work goes on */
	bool told_of_values;
	bool told_of_lists;
};

/* Such input is sure to end, so it is worth gathering whole. */
static bool is_regular_file(int fd)
{
	struct stat status;

	return !fstat(fd, &status) && S_ISREG(status.st_mode);
}

static bool input_continues(struct answers *answers, int fd)
{
	const uint64_t waiting = answers_waiting(answers);
	struct pollfd input = { fd, POLLIN, 0 };
	uint64_t us;

	if (answers_are_overdue(answers) && !is_regular_file(fd))
		return false;
	if (poll(&input, 1, 0) > 0)
		return true;
	if (waiting < 2)
		return false;
	us = max_u64(min_u64(waiting * PATIENCE_US_A_DIGEST, PATIENCE_US_MAX),
		     1000 * answers_patience_ms(answers));
	return ppoll(&input, 1,
		     &(struct timespec){ (time_t)(us / 1000000), (long)(us % 1000000) * 1000 },
		     NULL) > 0;
}

/* The digests of a regular file are estimated from how far it has been read. */
static void show_progress(const struct reading *reading, int fd)
{
	const struct answers *answers = &reading->answers;
	const uint64_t done =
		answers->answered + answers_waiting(answers) - reading->earlier_digests;
	const off_t position = console_progress_is_due() ? lseek(fd, 0, SEEK_CUR) : 0;
	struct stat status;
	double total = 0;

	if (position > 0 && !fstat(fd, &status) && status.st_size >= position)
		total = (double)done * (double)status.st_size / (double)position;
	console_progress("reading", done, (uint64_t)total, "digests");
}

static int await_input(void *context, int fd)
{
	struct reading *reading = context;
	struct answers *answers = &reading->answers;

	if (!signals_ask_to_stop() && input_continues(answers, fd)) {
		show_progress(reading, fd);
		return 0;
	}
	if (answers_flush(answers))
		return STATUS_TROUBLE;
	console_clear();
	return signals_await(fd) ? 0 : trouble("interrupted");
}

static void report_operand(struct reading *reading, const char *text)
{
	const struct call *call = reading->answers.call;
	const bool is_file = !access(text, F_OK);

	if (is_file && call->arguments.list[OPT_INPUT].count && !reading->told_of_lists)
		complain("'%s': is a file, but -i takes only one; repeat -i before each list, give "
			 "-i DIRECTORY, or type: cat LISTS | fhfec %s %s",
			 text, call->command->name, call->path);
	else if (!is_file || !call->arguments.list[OPT_INPUT].count)
		complain("'%s': not a digest of %zu hex digits; %s stores %s%s", text,
			 2 * reading->wanted.digest_bytes, call->path, reading->kind.text,
			 is_file ? ". For a file, use scan; for a list of digests, -i" : "");
	reading->told_of_lists |= is_file;
}

static void report(void *context, enum list_problem problem, const struct list_place *place,
		   const char *why)
{
	struct reading *reading = context;
	const struct call *call = reading->answers.call;

	if (problem == LIST_FRUITLESS && reading->is_typed && reading->was_malformed)
		return;
	if (problem == LIST_FRUITLESS && reading->is_typed)
		report_operand(reading, place->name);
	else if (problem == LIST_FRUITLESS)
		complain("%s: holds %s, but %s stores %s", place->name, why, call->path,
			 reading->kind.text);
	else if (problem == LIST_MALFORMED && reading->is_typed)
		complain("'%s': %s", place->name, why);
	else if (problem == LIST_MALFORMED)
		complain("%s:%" PRIu64 ": %s", place->name, place->line, why);
	else
		complain("%s: %s%s", place->name,
			 problem == LIST_SKIPPED ? "warning: was passed over: it " : "", why);
	reading->was_malformed |= problem == LIST_MALFORMED;
	if (problem == LIST_MALFORMED)
		reading->troubled |= !given(&call->arguments, OPT_SKIP_BAD);
	else
		reading->troubled |= problem != LIST_SKIPPED || given(&call->arguments, OPT_STRICT);
}

static void report_omissions(struct reading *reading)
{
	const struct list_omissions *omissions = list_omissions(reading->reader);
	const uint64_t total = omissions->doubtful + omissions->other_records;
	struct fault doubtful = { "" };
	struct fault others = { "" };

	if (!total)
		return;
	if (omissions->doubtful)
		fault_set(&doubtful,
			  "%s that may not be a file's digest (--format words takes them all)",
			  say_count(omissions->doubtful).text);
	if (omissions->other_records)
		fault_set(
			&others,
			"%s with only another kind of digest, such as %s (load the list into an index of that kind too)",
			say_count(omissions->other_records).text, omissions->other_kind);
	complain("%s: left out %s, the first at line %" PRIu64 ": %s%s%s", omissions->first.name,
		 say_count(total).text, omissions->first.line, doubtful.text,
		 *doubtful.text && *others.text ? ", and " : "", others.text);
	reading->troubled |= given(&reading->answers.call->arguments, OPT_STRICT);
}

/* Without --values, add stores zeros or a name, and a second add with it would not replace them. */
static int check_for_value(struct reading *reading, size_t bytes, const struct list_place *place)
{
	struct answers *answers = &reading->answers;

	if (answers->verb != VERB_ADD || !answers->stored_value_bytes || reading->wanted.column)
		return 0;
	if (bytes == answers->stored_value_bytes) {
		answers_flush(answers);
		return trouble(
			"%s:%" PRIu64
			": a value follows the digest, and %s; add --values to store it, or --column 1 to %s",
			place->name, place->line,
			answers->has_names ? "would be taken for its name" :
					     "zeros would be stored in its place",
			answers->has_names ? "go on" : "ignore it");
	}
	if (!reading->told_of_values && !answers->has_names)
		complain(
			"%s:%" PRIu64
			": warning: without --values, zeros are stored, and not what follows the digest",
			place->name, place->line);
	reading->told_of_values = true;
	return 0;
}

static int take_digest(void *context, const struct list_entry *entry,
		       const struct list_place *place)
{
	struct reading *reading = context;

	if (entry->ignored_value_bytes &&
	    check_for_value(reading, entry->ignored_value_bytes, place)) {
		answers_give_up(&reading->answers, entry, "a value follows it, without --values");
		return STATUS_TROUBLE;
	}
	return answers_add(&reading->answers, entry, NULL);
}

/* Each of these two returns trouble only if nothing more can be answered. */
static int read_operand(struct reading *reading, const char *text)
{
	reading->is_typed = true;
	reading->was_malformed = false;
	return list_read_typed(reading->reader, text) ? STATUS_TROUBLE : 0;
}

static int read_file(struct reading *reading, const char *path)
{
	const bool standard = !strcmp(path, "-");
	const int fd = standard ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
	int err;

	if (standard && reading->answers.call->host->input_is_taken)
		return trouble("standard input holds the script; give digests, or a list with -i");
	if (fd < 0) {
		complain("%s: cannot open: %s", path, strerror(errno));
		reading->troubled = true;
		return 0;
	}
	/* A producer can then run on while a batch is answered. */
	fcntl(fd, F_SETPIPE_SZ, PIPE_BYTES);
	reading->is_typed = false;
	reading->earlier_digests = reading->answers.answered + answers_waiting(&reading->answers);
	err = list_read(reading->reader, fd, standard ? "standard input" : path);
	if (!standard)
		close(fd);
	return err ? STATUS_TROUBLE : 0;
}

static int read_all(struct reading *reading)
{
	const struct call *call = reading->answers.call;
	int status = 0;

	for (size_t i = 0; i < call->operand_count && !status; i++)
		status = !strcmp(call->operands[i], "-") ? read_file(reading, "-") :
							   read_operand(reading, call->operands[i]);
	for (size_t i = 0; i < call->arguments.list[OPT_INPUT].count && !status; i++)
		status = read_file(reading, call->arguments.list[OPT_INPUT].items[i]);
	if (!call->operand_count && !call->arguments.list[OPT_INPUT].count)
		status = read_file(reading, "-");
	if (!status)
		status = answers_flush(&reading->answers);
	report_omissions(reading);
	return status;
}

static int choose_format(const char *asked, enum list_format *format)
{
	static const char *const names[] = {
		[LIST_SUM] = "sum",   [LIST_BARE] = "bare", [LIST_CSV] = "csv",
		[LIST_JSON] = "json", [LIST_XML] = "xml",   [LIST_WORDS] = "words",
	};

	for (size_t i = LIST_SUM; asked && i < COUNT_OF(names); i++)
		if (!strcmp(asked, names[i]))
			*format = (enum list_format)i;
	return asked && !*format ?
		       trouble("--format %s: expected sum, bare, csv, json, xml or words", asked) :
		       0;
}

static int open_and_read(struct reading *reading)
{
	const struct list_sink sink = { take_digest, report, await_input, reading };
	int status = list_reader_open(&reading->wanted, &sink, &reading->reader);

	if (status == -EINVAL)
		return trouble("--column %s: expected a name, or a number from 1",
			       reading->wanted.column);
	if (status)
		return trouble("out of memory");
	status = read_all(reading);
	list_reader_close(reading->reader);
	return status;
}

static int choose_kind(struct reading *reading)
{
	const struct answers *answers = &reading->answers;
	const char *asked = answers->call->arguments.text[OPT_KIND];
	struct list_wanted *wanted = &reading->wanted;

	*wanted = (struct list_wanted){
		.hash = answers->hash,
		.digest_bytes = answers->lines.digest_bytes,
		.value_bytes = answers->stored_value_bytes,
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
	return choose_format(answers->call->arguments.text[OPT_FORMAT], &wanted->format);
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
		status = open_and_read(&reading);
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
