#include "shell/cli/answers.h"

#include <errno.h>
#include <inttypes.h>

#include "diskfmt/base/clock.h"
#include "index/common/hex.h"
#include "shell/cli/session.h"
#include "shell/output/units.h"

/* A batch that fills slowly is answered at this age, or later if that is costly. */
#define BATCH_AGE_MS 1000U

/* Waiting this part of the time that an answer takes anyway is not felt as a delay. */
#define PATIENCE_SHARE 16U

/* A service gets a batch a window at a time, so a longer one would only hold back its lines. */
#define REMOTE_MEMORY_MAX ((size_t)(4 * MIB))

#define DAMAGE_CAUSE "its region is damaged"

static int check_values(const struct answers *answers)
{
	const struct call *call = answers->call;

	if (answers->with_values && !answers->lines.value_bytes)
		return trouble(
			"%s: keeps no values; fhfec-mkfs --value-bytes makes an index that does",
			call->path);
	if (given(&call->arguments, OPT_NAMES) && !answers->has_names)
		return trouble(NO_NAMES, call->path);
	if (given(&call->arguments, OPT_REPLACE) && answers->verb != VERB_ADD)
		return trouble("--replace needs --add");
	if (given(&call->arguments, OPT_REPLACE) && !answers->with_values && !answers->has_names)
		return trouble(
			"--replace needs --values, or an index that was made with --name-bytes");
	return 0;
}

static enum fhfec_action action_of(const struct answers *answers)
{
	if (answers->verb != VERB_ADD)
		return answers->verb == VERB_QUERY ? FHFEC_QUERY : FHFEC_REMOVE;
	return given(&answers->call->arguments, OPT_REPLACE) ? FHFEC_OVERWRITE : FHFEC_ADD;
}

static int open_index(struct answers *answers)
{
	const uint32_t flags = answers->verb == VERB_QUERY ? FHFEC_READ_ONLY : 0;

	answers->index = session_open(answers->call, session_options(answers->call, flags));
	if (!answers->index)
		return STATUS_TROUBLE;
	answers->hash = fhfec_hash(answers->index);
	answers->lines.digest_bytes = fhfec_digest_bytes(answers->index);
	answers->stored_value_bytes = fhfec_value_bytes(answers->index);
	answers->has_names = fhfec_name_bytes(answers->index);
	if (backlog_open(&answers->backlog, answers->index, answers->call->path,
			 action_of(answers)))
		return session_close(answers->call, answers->index, STATUS_TROUBLE);
	return 0;
}

static int open_service(struct answers *answers)
{
	const struct client *client = &answers->remote.client;

	if (remote_open(&answers->remote, answers->call))
		return STATUS_TROUBLE;
	answers->hash = client->hash;
	answers->lines.digest_bytes = client->digest_bytes;
	answers->stored_value_bytes = client->value_bytes;
	answers->has_names = client->has_names;
	answers->entries.memory = min_size(answers->entries.memory, REMOTE_MEMORY_MAX);
	return 0;
}

static void choose_values(struct answers *answers)
{
	const size_t bytes = answers->stored_value_bytes;
	const bool prints_names = given(&answers->call->arguments, OPT_NAMES);

	answers->stores_names =
		answers->has_names && answers->verb == VERB_ADD && !answers->with_values;
	answers->lines.value_bytes = answers->with_values ? bytes : 0;
	answers->lines.name_bytes = prints_names ? bytes : 0;
	answers->entries.value_bytes =
		answers->with_values || prints_names || answers->stores_names ? bytes : 0;
}

int answers_open(struct answers *answers, struct call *call, enum verb verb)
{
	*answers = (struct answers){
		.call = call,
		.verb = verb,
		.with_values = given(&call->arguments, OPT_VALUES),
		.entries.memory = session_memory(call),
		.batch_limit = given(&call->arguments, OPT_BATCH) ?
				       call->arguments.number[OPT_BATCH] :
				       UINT64_MAX,
	};
	if (lines_init(&answers->lines, &call->arguments) ||
	    unanswered_open(&answers->unanswered, call))
		return STATUS_TROUBLE;
	if (link_is_target(call->path) ? open_service(answers) : open_index(answers)) {
		unanswered_close(&answers->unanswered);
		return STATUS_TROUBLE;
	}
	answers->unanswered.digest_bytes = answers->lines.digest_bytes;
	choose_values(answers);
	answers->lines.may_be_cut = verb == VERB_QUERY && !answers->unanswered.path;
	answers->entries.digest_bytes = answers->lines.digest_bytes;
	if (!answers->lines.may_be_cut)
		signals_defer();
	return check_values(answers) ? answers_close(answers, STATUS_TROUBLE) : 0;
}

static const char *change_of(const struct answers *answers)
{
	return answers->verb == VERB_ADD ? "recorded" : "removed";
}

/* Says what a command that ends early has changed. */
static void account(const struct answers *answers)
{
	const char *but = answers->damaged ? ", but for those without an answer" : "";
	const char *others = answers->is_unsure ? ", and others may have been" : ", and no others";

	if (answers->is_scattered)
		complain("%s: %" PRIu64
			 " digests were %s%s%s; they are no prefix of the input, since "
			 "a long list is taken in the order of its digests",
			 answers->call->path, answers->answered, change_of(answers), but, others);
	else
		complain("%s: the first %" PRIu64 " digests of the input were %s%s%s",
			 answers->call->path, answers->answered, change_of(answers), but,
			 answers->in_doubt ? "" : others);
}

static const char *cause_of_gap(const struct answers *answers)
{
	if (*answers->cause.text)
		return answers->cause.text;
	return signals_ask_to_stop() ? "interrupted" : "the command ended early";
}

static void list_entries(struct answers *answers, const struct entries *entries)
{
	for (size_t i = 0; i < entries->count; i++) {
		const struct line line = entries_line(entries, i);

		unanswered_put(&answers->unanswered, &line, cause_of_gap(answers));
	}
}

/* A scratch file has failed, and the digests in it cannot be named. */
static void note_lost_backlog(struct answers *answers)
{
	answers->backlog.count = 0;
	answers->unanswered.is_incomplete = true;
}

/* Lists the digests that are waiting, and will now never be asked about. */
static void list_waiting(struct answers *answers)
{
	struct backlog *backlog = &answers->backlog;
	const struct entries *model = &answers->entries;
	struct entries some = { model->digest_bytes, model->value_bytes, model->with_extents };

	if (!answers->unanswered.path)
		return;
	while (backlog->count)
		if (fhfec_stream_cancel(backlog->stream) || backlog_next(backlog, &some))
			note_lost_backlog(answers);
		else
			list_entries(answers, &some);
	entries_free(&some);
	list_entries(answers, &answers->entries);
	entries_drop(&answers->entries, answers->entries.count);
}

void answers_give_up(struct answers *answers, const struct list_entry *entry, const char *cause)
{
	const struct line line = { .digest = entry->digest,
				   .name = entry->name,
				   .name_length = entry->name_length };

	list_waiting(answers);
	unanswered_put(&answers->unanswered, &line, cause);
}

int answers_close(struct answers *answers, int status)
{
	list_waiting(answers);
	if (unanswered_close(&answers->unanswered))
		status = STATUS_TROUBLE;
	buffer_free(&answers->listed);
	buffer_free(&answers->actions);
	if (answers->verb != VERB_QUERY && (answers->must_account || signals_ask_to_stop()))
		account(answers);
	entries_free(&answers->entries);
	backlog_close(&answers->backlog);
	lines_free(&answers->lines);
	if (answers->damaged)
		status = STATUS_TROUBLE;
	if (answers->index)
		return session_close(answers->call, answers->index, status);
	if (answers->verb == VERB_ADD && answers->new_count && !status)
		remote_warn_if_nearly_full(&answers->remote);
	remote_close(&answers->remote);
	return status;
}

static void report_unanswered(const struct answers *answers, struct line line, const char *cause)
{
	char hex[2 * KEY_BYTES_MAX + 1];

	*hex_encode(line.digest, answers->lines.digest_bytes, hex) = '\0';
	complain("%s: no answer for %s%s%.*s: %s", answers->call->path, hex,
		 line.name_length ? " " : "", (int)line.name_length,
		 line.name_length ? line.name : "", cause);
}

static void on_refusal(void *context, size_t i, const char *cause)
{
	struct answers *answers = context;
	const struct line line = entries_line(&answers->entries, i);

	if (remote_count_refusal(&answers->remote, cause))
		report_unanswered(answers, line, cause);
	unanswered_put(&answers->unanswered, &line, cause);
	((bool *)answers->listed.data)[i] = true;
}

static int ask_service(struct answers *answers)
{
	static const enum client_verb verbs[] = { [FHFEC_QUERY] = CLIENT_GET,
						  [FHFEC_ADD] = CLIENT_PUT,
						  [FHFEC_OVERWRITE] = CLIENT_REPLACE,
						  [FHFEC_REMOVE] = CLIENT_TAKE };
	const struct entries *entries = &answers->entries;
	struct client_batch batch = {
		.verb = verbs[action_of(answers)],
		.count = entries->count,
		.digests = entries->digests.data,
		.values = entries->values.data,
		.actions = answers->has_nameless ? answers->actions.data : NULL,
		.known = entries->known.data,
		.before = entries->before.data,
		.refused = on_refusal,
		.context = answers,
	};
	int err = buffer_grow(&answers->listed, entries->count);

	if (err) {
		buffer_free(&answers->listed);
		memset(batch.known, FHFEC_UNANSWERED, batch.count);
		return fail(&answers->remote.client.fault, err, "out of memory");
	}
	memset(answers->listed.data, false, entries->count);
	err = client_ask(&answers->remote.client, &batch);
	for (size_t i = 0; err && i < batch.sent; i++)
		answers->in_doubt += batch.known[i] == FHFEC_UNANSWERED;
	return err;
}

static bool replaces(const struct answers *answers, const struct entries *entries, size_t i)
{
	const size_t bytes = entries->value_bytes;

	return action_of(answers) == FHFEC_OVERWRITE &&
	       (!answers->stores_names ||
		name_unpack(entries_at(&entries->values, i, bytes), bytes).length);
}

static int ask(struct answers *answers)
{
	const struct entries *entries = &answers->entries;
	const void *digests = entries->digests.data;
	uint8_t *known = entries->known.data;
	void *before = entries->before.data;
	uint8_t *actions = answers->actions.data;

	for (size_t i = 0; answers->has_nameless && i < entries->count; i++)
		actions[i] = replaces(answers, entries, i) ? FHFEC_OVERWRITE : FHFEC_ADD;
	if (!answers->index)
		return ask_service(answers);
	if (answers->has_nameless)
		return fhfec_apply(answers->index, actions, digests, entries->values.data,
				   entries->count, known, before);
	if (answers->verb == VERB_QUERY)
		return fhfec_get(answers->index, digests, entries->count, known, before);
	if (answers->verb == VERB_REMOVE)
		return fhfec_take(answers->index, digests, entries->count, known, before);
	return fhfec_put(answers->index, digests, entries->values.data, entries->count,
			 action_of(answers) == FHFEC_OVERWRITE ? FHFEC_REPLACE : 0, known, before);
}

/* For add the value that is stored now; otherwise the one that was, if any. */
static const uint8_t *value_of(const struct answers *answers, const struct entries *entries,
			       size_t i, bool known)
{
	if (!answers->lines.value_bytes && !answers->lines.name_bytes)
		return NULL;
	if (answers->verb == VERB_ADD && (!known || replaces(answers, entries, i)))
		return entries_at(&entries->values, i, entries->value_bytes);
	return known ? entries_at(&entries->before, i, entries->value_bytes) : NULL;
}

/*
 * Every change gets its line. The lines of a query end at a gap, so that they stay a prefix.
 * Returns how many of the entries are sure to have had their lines written while it ran.
 */
static size_t put_lines(struct answers *answers, const struct entries *entries)
{
	static const char *const words[][2] = { { "new", "known" }, { "absent", "removed" } };
	const uint8_t *known = entries->known.data;
	size_t written = 0;

	for (size_t i = 0; i < entries->count; i++) {
		const uint64_t drains = answers->lines.drains;
		struct line line = entries_line(entries, i);

		answers->has_gap |= known[i] == FHFEC_UNANSWERED;
		if (known[i] == FHFEC_UNANSWERED ||
		    (answers->has_gap && answers->verb == VERB_QUERY))
			continue;
		answers->is_scattered |= answers->has_gap;
		answers->answered++;
		if (known[i] == FHFEC_DAMAGED) {
			if (answers->index)
				report_unanswered(answers, line, DAMAGE_CAUSE);
			answers->damaged++;
			continue;
		}
		line.known = known[i] == FHFEC_KNOWN;
		line.status = words[answers->verb == VERB_REMOVE][line.known];
		line.value = value_of(answers, entries, i, line.known);
		answers->new_count += !line.known;
		answers->new_bytes += line.known ? 0 : line.extent.length;
		lines_put(&answers->lines, &line);
		written = answers->lines.drains == drains ? written : i;
	}
	return written;
}

/* The first `written` entries have had their lines, if they are to have any. */
static void list_unanswered(struct answers *answers, const struct entries *entries, bool has_gap,
			    size_t written)
{
	const uint8_t *known = entries->known.data;
	const bool *listed = answers->listed.data;

	for (size_t i = 0; i < entries->count; i++) {
		const struct line line = entries_line(entries, i);

		has_gap |= known[i] == FHFEC_UNANSWERED;
		if (listed && listed[i])
			continue;
		if (known[i] == FHFEC_DAMAGED)
			unanswered_put(&answers->unanswered, &line, DAMAGE_CAUSE);
		else if (known[i] == FHFEC_UNANSWERED || (has_gap && answers->verb == VERB_QUERY))
			unanswered_put(&answers->unanswered, &line, cause_of_gap(answers));
		else if (i >= written && answers->lines.shown[known[i]])
			unanswered_put(&answers->unanswered, &line,
				       "its line may not have been written to standard output");
	}
}

static void print(struct answers *answers, const struct entries *entries)
{
	const bool had_gap = answers->has_gap;
	const size_t written = put_lines(answers, entries);

	if (!answers->unanswered.path)
		return;
	lines_drain(&answers->lines);
	list_unanswered(answers, entries, had_gap, answers->lines.err ? written : entries->count);
}

/* Keeps the reason of a failure, which the next call of the library would overwrite. */
static void note_cause(struct answers *answers, int err)
{
	if (err)
		fault_set(&answers->cause, "%s",
			  answers->index ? fhfec_error(answers->index) :
					   answers->remote.client.fault.text);
}

static void report_service_failure(const struct answers *answers, int err)
{
	const char *path = answers->call->path;

	if (err != -ECANCELED)
		complain("%s: %s", path, answers->remote.client.fault.text);
	if (answers->verb != VERB_QUERY)
		complain("%s: no answer after the first %s digests of the input; "
			 "the next %s may have been %s",
			 path, say_count(answers->answered).text, say_count(answers->in_doubt).text,
			 change_of(answers));
}

/* Follows the printing of a batch whose result was `err`. Damage alone lets the work go on. */
static int conclude(struct answers *answers, int err)
{
	const int status = lines_flush(&answers->lines) | unanswered_flush(&answers->unanswered);

	if (err && answers->index)
		complain("%s: %s", answers->call->path, answers->cause.text);
	else if (err)
		report_service_failure(answers, err);
	if (err == -EBADMSG && !answers->has_gap)
		*answers->cause.text = '\0';
	answers->is_unsure |= err == -EIO;
	answers->must_account |= status || (answers->has_gap && answers->index);
	return status || answers->has_gap || (err && err != -EBADMSG) ? STATUS_TROUBLE : 0;
}

static int answer_entries(struct answers *answers)
{
	const int err = answers->entries.count ? ask(answers) : 0;

	note_cause(answers, err);
	print(answers, &answers->entries);
	entries_drop(&answers->entries, answers->entries.count);
	answers->has_nameless = false;
	return conclude(answers, err);
}

/* Even without an output, changes are read to their end, so that they can be counted. */
static int answer_backlog(struct answers *answers)
{
	struct backlog *backlog = &answers->backlog;
	const struct entries *model = &answers->entries;
	struct entries some = { model->digest_bytes, model->value_bytes, model->with_extents };
	const int err = fhfec_stream_finish(backlog->stream);
	int lost;

	if (!err && answers->verb != VERB_QUERY && given(&answers->call->arguments, OPT_QUIET)) {
		answers->answered += backlog->count;
		return backlog_discard(backlog);
	}
	note_cause(answers, err);
	do {
		console_progress("answering", backlog->given, backlog->count, "digests");
		lost = backlog_next(backlog, &some);
		print(answers, &some);
	} while (!lost && some.count &&
		 !(answers->lines.may_be_cut &&
		   (answers->lines.err || answers->has_gap || signals_ask_to_stop())));
	entries_free(&some);
	if (lost)
		note_lost_backlog(answers);
	answers->has_gap |= lost;
	answers->is_unsure |= lost;
	return conclude(answers, err);
}

int answers_flush(struct answers *answers)
{
	if (signals_ask_to_stop())
		return trouble("interrupted");
	if (answers->backlog.count && !answers->has_nameless &&
	    backlog_take(&answers->backlog, &answers->entries))
		return STATUS_TROUBLE;
	if (answers->backlog.count && answer_backlog(answers))
		return STATUS_TROUBLE;
	return answer_entries(answers);
}

/*
 * Empties the entries: into the backlog if that is worth it and it has the space. Its stream has
 * one action for all digests, so it cannot spare the nameless.
 */
static int make_space(struct answers *answers)
{
	struct backlog *backlog = &answers->backlog;

	if (!backlog->stream || answers->has_nameless ||
	    fhfec_stream_is_due(backlog->stream, answers->entries.count, 0))
		return answers_flush(answers);
	if (backlog_take(backlog, &answers->entries))
		return STATUS_TROUBLE;
	if (answers->entries.count && backlog->count && answer_backlog(answers))
		return STATUS_TROUBLE;
	return answers->entries.count ? answer_entries(answers) : 0;
}

/* Makes the value of the latest entry. */
static int store_name(struct answers *answers, const struct list_entry *entry)
{
	const struct entries *entries = &answers->entries;
	const size_t last = entries->count - 1;

	name_pack(entries_at(&entries->values, last, entries->value_bytes), entries->value_bytes,
		  entry->name, entry->name_length);
	answers->has_nameless |=
		action_of(answers) == FHFEC_OVERWRITE && !replaces(answers, entries, last);
	return answers->has_nameless ? buffer_grow(&answers->actions, entries->space) : 0;
}

int answers_add(struct answers *answers, const struct list_entry *entry,
		const struct extent *extent)
{
	const size_t name_length =
		answers->lines.name || answers->unanswered.path ? entry->name_length : 0;

	if (entries_are_full(&answers->entries, name_length) && make_space(answers)) {
		answers_give_up(answers, entry, cause_of_gap(answers));
		return STATUS_TROUBLE;
	}
	if (!answers_waiting(answers))
		answers->began_ms = clock_ms();
	if (entries_add(&answers->entries, entry, name_length, extent)) {
		answers_give_up(answers, entry, "out of memory");
		return trouble("out of memory; try a smaller --memory");
	}
	if (answers->stores_names && store_name(answers, entry))
		return trouble("out of memory; try a smaller --memory");
	return answers_waiting(answers) < answers->batch_limit ? 0 : answers_flush(answers);
}

bool answers_are_overdue(struct answers *answers)
{
	struct fhfec_stream *stream = answers->backlog.stream;
	const uint64_t age = clock_ms() - answers->began_ms;

	return answers_waiting(answers) && age >= BATCH_AGE_MS &&
	       (!stream || fhfec_stream_is_due(stream, answers->entries.count, age));
}

uint64_t answers_patience_ms(struct answers *answers)
{
	struct fhfec_stream *stream = answers->backlog.stream;

	return stream ? fhfec_stream_cost_ms(stream, answers->entries.count) / PATIENCE_SHARE : 0;
}
