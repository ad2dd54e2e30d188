/* match: reads files once, puts their digests to every set in batches, and counts the results. */
#include <unistd.h>

#include "diskfmt/base/clock.h"
#include "shell/cli/files.h"
#include "shell/cli/session.h"
#include "shell/commands/commands.h"
#include "shell/commands/match/digests.h"
#include "shell/commands/match/missing.h"
#include "shell/output/units.h"

/* A batch that fills slowly is answered at this age. */
#define BATCH_AGE_MS 1000U

struct match {
	const struct call *call;
	struct sets sets;
	struct held held;
	struct report report;
	struct missing missing;
	struct files files;
	bool lists_missing;
	uint64_t began_ms; /* when the batch got its first file */

	/* Files. */
	uint64_t known;
	uint64_t fresh;
	uint64_t undecided; /* which no set is known to have, though one may */
	uint64_t own;
	bool has_gaps; /* Some set had no answer for some file. */
};

/* A file is new only if every set says so. */
static void judge(struct match *match, size_t file)
{
	bool is_known = false;
	bool has_gap = false;

	for (size_t i = 0; i < match->sets.count; i++) {
		const uint8_t answer = held_answer(&match->held, file, i);
		struct set *set = &match->sets.items[i];

		set->matched += answer == FHFEC_KNOWN;
		is_known |= answer == FHFEC_KNOWN;
		if (answer == FHFEC_KNOWN || answer == FHFEC_NEW)
			continue;
		complain("%.4000s: no answer from %s", held_file(&match->held, file)->path,
			 set->title);
		has_gap = true;
	}
	match->has_gaps |= has_gap;
	match->known += is_known;
	match->fresh += !is_known && !has_gap;
	match->undecided += !is_known && has_gap;
	if (!match->lists_missing && (is_known || !has_gap))
		report_file(&match->report, &match->held, file, is_known);
}

/* Trouble is final. */
static int answer(void *context)
{
	struct match *match = context;
	struct held *held = &match->held;
	int status;

	if (!held->count)
		return 0;
	status = held_ask(held);
	if (!status || !signals_ask_to_stop()) {
		for (size_t i = 0; i < held->count; i++)
			judge(match, i);
		if (status)
			complain("stopped, since a set has failed; further files were not matched");
		status |= lines_flush(&match->report.lines);
	}
	if (!status && match->lists_missing)
		status = missing_note(&match->missing, held);
	held_clear(held);
	return status;
}

static int take_file(void *context, struct job *job)
{
	struct match *match = context;
	const uint64_t now = clock_ms();

	if (!job->used) {
		match->own++;
		return 0;
	}
	if (!match->held.count)
		match->began_ms = now;
	if (held_add(&match->held, job))
		return STATUS_TROUBLE;
	return held_are_full(&match->held) || now - match->began_ms >= BATCH_AGE_MS ?
		       answer(match) :
		       0;
}

/* As in "--set a.idx b.idx DIR". */
static void warn_of_forgotten_sets(const struct match *match)
{
	for (size_t i = 0; i < match->call->operand_count; i++) {
		const char *path = match->call->operands[i];
		struct stat file;

		if (files_is_index(path) && !stat(path, &file) &&
		    !sets_have_file(&match->sets, &file))
			complain(
				"%s: warning: is an index, but is not consulted: each set needs its own --set",
				path);
	}
}

/* Files that were read before the list of names went wrong still get their lines. */
static int read_files(struct match *match)
{
	struct digests_settings settings = { &match->sets };
	int status;

	fstat(STDOUT_FILENO, &settings.outputs[0]);
	fstat(STDERR_FILENO, &settings.outputs[1]);
	match->files = (struct files){
		.call = match->call,
		.digester = digests_digester(&settings),
		.receive = take_file,
		.pause = answer,
		.context = match,
	};
	warn_of_forgotten_sets(match);
	status = files_read(&match->files);
	if (status && signals_ask_to_stop())
		return status;
	status |= answer(match);
	return status ? status : lines_flush(&match->report.lines);
}

static const char *plural(uint64_t count)
{
	return count == 1 ? "" : "s";
}

static void summarise_set(const struct match *match, const struct set *set)
{
	struct fault missing = { "" };

	if (match->lists_missing)
		fault_set(&missing, "; %s entr%s missing", say_count(set->missing).text,
			  set->missing == 1 ? "y" : "ies");
	complain("%s: %s file%s matched%s", set->title, say_count(set->matched).text,
		 plural(set->matched), missing.text);
}

static void summarise(const struct match *match)
{
	const struct files *files = &match->files;
	const uint64_t count = files->count - match->own;
	struct fault undecided = { "" };
	struct fault own = { "" };

	for (size_t i = 0; i < match->sets.count; i++)
		summarise_set(match, &match->sets.items[i]);
	if (match->undecided)
		fault_set(&undecided, ", %s without an answer", say_count(match->undecided).text);
	if (match->own)
		fault_set(&own, ", %s of its own (a set, or the output)",
			  say_count(match->own).text);
	complain(
		"%s file%s, %s: %s known, %s new%s; skipped %s link%s, %s special file%s, %s unreadable%s",
		say_count(count).text, plural(count), say_size(files->bytes).text,
		say_count(match->known).text, say_count(match->fresh).text, undecided.text,
		say_count(files->links).text, plural(files->links), say_count(files->specials).text,
		plural(files->specials), say_count(files->skipped).text, own.text);
}

static int list_missing(struct match *match)
{
	const uint64_t unread = match->files.skipped;
	const int status = missing_list(&match->missing, &match->report);

	if (unread && !match->report.lines.err)
		complain(
			"warning: %s path%s could not be read, so entries may be listed whose files are there",
			say_count(unread).text, plural(unread));
	return status;
}

static int work(struct match *match)
{
	const bool selects = match->lists_missing || given(&match->call->arguments, OPT_ONLY);
	int status = 0;

	report_begin(&match->report, &match->sets, match->lists_missing);
	if (read_files(match))
		return STATUS_TROUBLE;
	if (match->lists_missing)
		status = list_missing(match);
	if (!match->report.is_quiet && !match->report.lines.err && !signals_ask_to_stop())
		summarise(match);
	/* As with grep -q, a file that could not be read must not hide one that was found. */
	if (!status && match->report.is_quiet && selects && !match->lists_missing &&
	    match->report.selected)
		return STATUS_DONE;
	if (status || match->has_gaps || match->files.skipped)
		return STATUS_TROUBLE;
	return selects && !match->report.selected ? STATUS_NEW : STATUS_DONE;
}

int run_match(struct call *call)
{
	struct match match = { call, .lists_missing = given(&call->arguments, OPT_MISSING) };
	int status = report_init(&match.report, &call->arguments);

	if (!status)
		status = sets_open(&match.sets, call);
	if (!status)
		status = held_open(&match.held, &match.sets, session_memory(call));
	if (!status && match.lists_missing)
		status = missing_open(&match.missing, &match.sets);
	if (!status)
		status = work(&match);
	missing_close(&match.missing);
	held_close(&match.held);
	lines_free(&match.report.lines);
	return sets_close(&match.sets, status);
}
