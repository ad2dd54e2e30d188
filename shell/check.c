/* check: findings are kept until the lock is given up, since printing them could block. */
#include "shell/describe.h"
#include "shell/session.h"
#include "shell/units.h"

#define FINDINGS_MAX 1000U

struct findings {
	const char *path;
	json_t *damage;
	json_t *lost;
};

static int observe(void *context, const struct fhfec_event *event)
{
	const struct findings *findings = context;
	json_t *list = event->kind == FHFEC_EVENT_LOST ? findings->lost : findings->damage;

	if (event->kind != FHFEC_EVENT_DAMAGE && event->kind != FHFEC_EVENT_LOST)
		return console_observe((void *)findings->path, event);
	if (json_array_size(list) < FINDINGS_MAX)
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

static void print(const struct findings *findings, const struct fhfec_check *check)
{
	print_list("Damage", findings->damage);
	if (check->problems > FINDINGS_MAX)
		describe_row("Damage", "and %s more",
			     say_count(check->problems - FINDINGS_MAX).text);
	print_list("Lost", findings->lost);
	if (json_array_size(findings->lost))
		describe_row("Lost", "%s digests by the count; they read as new until added again",
			     say_count(check->lost_digests).text);
	describe_row("Checked", "%s digests in %s sectors", say_count(check->digests).text,
		     say_count(check->sectors).text);
	describe_row("Result", "%s is %s%s", findings->path, word_for(check),
		     check->problems_left && !check->flags ? "; fhfec check --repair mends it" :
							     "");
}

static int print_json(const struct findings *findings, const struct fhfec_check *check)
{
	json_t *json = json_object();

	json_put_text(json, "result", word_for(check));
	json_put_count(json, "problems", check->problems);
	json_put_count(json, "problems_left", check->problems_left);
	json_put_count(json, "digests", check->digests);
	json_put_count(json, "sectors", check->sectors);
	json_put_count(json, "damaged_regions", check->damaged_regions);
	json_put_count(json, "lost_digests", check->lost_digests);
	json_object_set(json, "damage", findings->damage);
	json_object_set(json, "lost", findings->lost);
	return json_print(json);
}

static int check_index(struct call *call, struct fhfec *index, const struct findings *findings)
{
	struct fhfec_check check = {
		.size = sizeof(check),
		.flags = given(&call->arguments, OPT_REPAIR) ? FHFEC_CHECK_REPAIR : 0,
	};

	if (fhfec_check(index, &check)) {
		if (!given(&call->arguments, OPT_JSON))
			print_list("Damage", findings->damage);
		session_failed(call, index);
		return check.problems ? CHECK_DAMAGED : CHECK_FAILED;
	}
	if (given(&call->arguments, OPT_JSON))
		return print_json(findings, &check) ? CHECK_FAILED : status_of(&check);
	/* What was lost is told even with -q. */
	if (!given(&call->arguments, OPT_QUIET) || json_array_size(findings->lost))
		print(findings, &check);
	else if (check.problems_left)
		complain("%s: is damaged; run check without -q to see where", call->path);
	return status_of(&check);
}

int run_check(struct call *call)
{
	struct findings findings = { call->path, json_array(), json_array() };
	struct fhfec_options options =
		session_options(call, given(&call->arguments, OPT_REPAIR) ? 0 : FHFEC_READ_ONLY);
	struct fhfec *index;
	int status = CHECK_FAILED;

	options.observer = observe;
	options.context = &findings;
	index = session_open(call, options);
	if (index)
		status = session_close(call, index, check_index(call, index, &findings));
	json_decref(findings.damage);
	json_decref(findings.lost);
	return status;
}
