/* check: findings are kept until the lock is given up, since printing them could block. */
#include "shell/cli/session.h"
#include "shell/commands/commands.h"
#include "shell/output/describe.h"
#include "shell/output/units.h"

#define LISTED_MAX 1000U

struct report {
	const char *path;
	json_t *damage;
	json_t *lost;
};

static int observe(void *context, const struct fhfec_event *event)
{
	const struct report *report = context;
	json_t *list = event->kind == FHFEC_EVENT_LOST ? report->lost : report->damage;

	if (event->kind != FHFEC_EVENT_DAMAGE && event->kind != FHFEC_EVENT_LOST)
		return console_observe((void *)report->path, event);
	if (json_array_size(list) < LISTED_MAX)
		json_array_append_new(list, json_string(event->text));
	return 0;
}

static int status_of(const struct fhfec_check *check)
{
	if (check->problems_left)
		return CHECK_DAMAGED;
	return check->problems ? CHECK_REPAIRED : CHECK_CLEAN;
}

static const char *word_for(const struct fhfec_check *check)
{
	if (check->problems_left)
		return "damaged";
	return check->problems ? "repaired" : "clean";
}

static void print_list(const char *heading, const json_t *list)
{
	for (size_t i = 0; i < json_array_size(list); i++)
		describe_row(heading, "%s", json_string_value(json_array_get(list, i)));
}

static void print_consequence(void)
{
	describe_row(
		"",
		"A digest that is given up reads as new. An archive then stores its file again, "
		"but a known-bad set misses that file without a word, so load its lists again.");
}

/* What the user must know before asking for a repair. */
static void print_prospect(const struct fhfec_check *check)
{
	const bool loses =
		check->damaged_regions || check->missing_digests || check->damaged_log_blocks;

	if (!loses) {
		describe_row("Repair",
			     "fhfec check --repair mends this, and by the count loses no digest");
		return;
	}
	describe_row(
		"Repair",
		"fhfec check --repair keeps what is readable and gives up the rest: %s digests by "
		"the count, in %s damaged region%s%s",
		say_count(check->missing_digests).text, say_count(check->damaged_regions).text,
		check->damaged_regions == 1 ? "" : "s",
		check->damaged_log_blocks ? ", and all changes in the log's damaged blocks" : "");
	print_consequence();
	if (check->unreadable_blocks)
		describe_row(
			"",
			"%s blocks could not be read, and may come back: see to the device first.%s",
			say_count(check->unreadable_blocks).text,
			check->unreadable_blocks > FHFEC_REPAIR_UNREADABLE_MAX ?
				" So many are given up only with -f." :
				"");
}

static void print_damage(const struct report *report, uint64_t problems)
{
	print_list("Damage", report->damage);
	if (problems > LISTED_MAX)
		describe_row("Damage", "and %s more", say_count(problems - LISTED_MAX).text);
}

static void print(const struct report *report, const struct fhfec_check *check)
{
	print_damage(report, check->problems);
	print_list("Lost", report->lost);
	if (json_array_size(report->lost)) {
		describe_row("Lost", "%s digests by the count; they read as new until added again",
			     say_count(check->lost_digests).text);
		print_consequence();
	}
	describe_row("Checked", "%s digests in %s sectors", say_count(check->digests).text,
		     say_count(check->sectors).text);
	describe_row("Result", "%s is %s", report->path, word_for(check));
	if (check->problems_left && !check->flags)
		print_prospect(check);
}

static int print_json(const struct report *report, const struct fhfec_check *check)
{
	json_t *json = json_object();

	json_put_text(json, "result", word_for(check));
	json_put_count(json, "problems", check->problems);
	json_put_count(json, "problems_left", check->problems_left);
	json_put_count(json, "digests", check->digests);
	json_put_count(json, "sectors", check->sectors);
	json_put_count(json, "damaged_regions", check->damaged_regions);
	json_put_count(json, "lost_digests", check->lost_digests);
	json_put_count(json, "missing_digests", check->missing_digests);
	json_put_count(json, "unreadable_blocks", check->unreadable_blocks);
	json_put_count(json, "damaged_log_blocks", check->damaged_log_blocks);
	json_object_set(json, "damage", report->damage);
	json_object_set(json, "lost", report->lost);
	return json_print(json);
}

static int check_index(struct call *call, struct fhfec *index, const struct report *report)
{
	struct fhfec_check check = {
		.size = sizeof(check),
		.flags = given(&call->arguments, OPT_REPAIR) ? FHFEC_CHECK_REPAIR : 0U,
	};

	if (given(&call->arguments, OPT_GIVE_UP))
		check.flags |= FHFEC_CHECK_FORCE;
	if (fhfec_check(index, &check)) {
		if (!given(&call->arguments, OPT_JSON))
			print_list("Damage", report->damage);
		session_failed(call, index);
		return check.problems ? CHECK_DAMAGED : CHECK_FAILED;
	}
	if (given(&call->arguments, OPT_JSON))
		return print_json(report, &check) ? CHECK_FAILED : status_of(&check);
	/* What was lost is told even with -q. */
	if (!given(&call->arguments, OPT_QUIET) || json_array_size(report->lost))
		print(report, &check);
	else if (check.problems_left)
		complain("%s: is damaged; run check without -q to see where", call->path);
	return status_of(&check);
}

/* Closing erases the index's own copy of the report, so it must have reached somebody by then. */
static void make_sure_of_report(const struct report *report)
{
	if (!fflush(stdout) && !ferror(stdout))
		return;
	for (size_t i = 0; i < json_array_size(report->lost); i++)
		complain("%s: lost %s", report->path,
			 json_string_value(json_array_get(report->lost, i)));
}

static int open_and_check(struct call *call, struct fhfec_options options,
			  const struct report *report)
{
	struct fhfec *index = session_open(call, options);
	int status;

	if (!index)
		return CHECK_FAILED;
	status = check_index(call, index, report);
	make_sure_of_report(report);
	return session_close(call, index, status);
}

static void print_online(const struct report *report, const struct fhfec_online_check *check)
{
	print_damage(report, check->problems);
	describe_row("Checked", "the superblock, the log, the journal and %s sectors in chains",
		     say_count(check->sectors).text);
	describe_row("Skipped", "the counts, the free list and leaked sectors, which only a check "
				"without --online verifies");
	describe_row("Result", "%s is %s", report->path, check->problems ? "damaged" : "clean");
	if (check->problems)
		describe_row("Repair", "a check without --online says what a repair would give up");
}

static int print_online_json(const struct report *report, const struct fhfec_online_check *check)
{
	json_t *json = json_object();

	json_put_text(json, "result", check->problems ? "damaged" : "clean");
	json_put_count(json, "problems", check->problems);
	json_put_count(json, "problems_left", check->problems);
	json_put_count(json, "sectors", check->sectors);
	json_put_count(json, "damaged_regions", check->damaged_regions);
	json_put_count(json, "bytes_read", check->bytes_read);
	json_put_count(json, "locks", check->locks);
	json_object_set_new(json, "not_verified",
			    json_pack("[sss]", "counts", "free list", "leaks"));
	json_object_set(json, "damage", report->damage);
	return json_print(json);
}

static int check_beside_others(struct call *call, struct fhfec_options options,
			       const struct report *report)
{
	struct fhfec_online_check check = { sizeof(check),
					    .rate = call->arguments.number[OPT_RATE] };
	const int err = fhfec_check_online(call->path, &options, &check);
	const int status = check.problems ? CHECK_DAMAGED : CHECK_CLEAN;

	if (err) {
		if (!given(&call->arguments, OPT_JSON))
			print_list("Damage", report->damage);
		complain("%s: %s", call->path, call->error.text);
		return check.problems ? CHECK_DAMAGED : CHECK_FAILED;
	}
	if (given(&call->arguments, OPT_JSON))
		return print_online_json(report, &check) ? CHECK_FAILED : status;
	if (!given(&call->arguments, OPT_QUIET))
		print_online(report, &check);
	else if (check.problems)
		complain("%s: is damaged; run check without -q to see where", call->path);
	return status;
}

static int check_options(const struct arguments *arguments)
{
	if (given(arguments, OPT_GIVE_UP) && !given(arguments, OPT_REPAIR))
		return trouble("check: -f needs --repair");
	if (given(arguments, OPT_RATE) && !given(arguments, OPT_ONLINE))
		return trouble("check: --rate needs --online");
	return arguments_exclude(arguments, OPT_ONLINE, OPT_REPAIR);
}

int run_check(struct call *call)
{
	struct report report = { call->path, json_array(), json_array() };
	struct fhfec_options options =
		session_options(call, given(&call->arguments, OPT_REPAIR) ? 0 : FHFEC_READ_ONLY);
	int status = CHECK_FAILED;

	options.observer = observe;
	options.context = &report;
	if (!check_options(&call->arguments))
		status = given(&call->arguments, OPT_ONLINE) ?
				 check_beside_others(call, options, &report) :
				 open_and_check(call, options, &report);
	json_decref(report.damage);
	json_decref(report.lost);
	return status;
}
