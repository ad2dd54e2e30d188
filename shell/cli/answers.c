#include "shell/cli/answers.h"

#include <errno.h>
#include <inttypes.h>

#include "diskfmt/base/clock.h"
#include "index/common/hex.h"
#include "shell/cli/session.h"
#include "shell/output/units.h"

#define CAPACITY_FIRST 64U

/* A service gets a batch a window at a time, so a longer one would only hold back its lines. */
#define REMOTE_MEMORY_MAX ((size_t)(4 * MIB))

static int check_values(const struct answers *answers)
{
	const struct call *call = answers->call;

	if (answers->with_values && !answers->lines.value_bytes)
		return trouble(
			"%s: keeps no values; fhfec-mkfs --value-bytes makes an index that does",
			call->path);
	if (given(&call->arguments, OPT_REPLACE) && !answers->with_values)
		return trouble("--replace needs --values");
	return 0;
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
	answers->memory = min_size(answers->memory, REMOTE_MEMORY_MAX);
	return 0;
}

int answers_open(struct answers *answers, struct call *call, enum verb verb)
{
	*answers = (struct answers){
		.call = call,
		.verb = verb,
		.with_values = given(&call->arguments, OPT_VALUES),
		.memory = session_memory(call),
	};
	if (lines_init(&answers->lines, &call->arguments))
		return STATUS_TROUBLE;
	if (link_is_target(call->path) ? open_service(answers) : open_index(answers))
		return STATUS_TROUBLE;
	answers->lines.value_bytes = answers->with_values ? answers->stored_value_bytes : 0;
	answers->lines.may_be_cut = verb == VERB_QUERY;
	return check_values(answers) ? answers_close(answers, STATUS_TROUBLE) : 0;
}

static void free_batch(struct answers *answers)
{
	buffer_free(&answers->digests);
	buffer_free(&answers->values);
	buffer_free(&answers->before);
	buffer_free(&answers->known);
	buffer_free(&answers->extents);
	buffer_free(&answers->name_ends);
	buffer_free(&answers->names);
	answers->space = 0;
	answers->is_bare = false;
}

int answers_close(struct answers *answers, int status)
{
	free_batch(answers);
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

static size_t entry_cost(const struct answers *answers)
{
	return answers->lines.digest_bytes + 2 * answers->lines.value_bytes + 1 + sizeof(uint32_t) +
	       answers->with_extents * sizeof(struct extent);
}

static struct line line_of(const struct answers *answers, size_t i)
{
	const uint32_t *name_ends = answers->name_ends.data;
	const uint32_t name_start = i ? name_ends[i - 1] : 0;
	struct line line = {
		.digest = (const uint8_t *)answers->digests.data + i * answers->lines.digest_bytes,
		.name_length = name_ends[i] - name_start,
	};

	if (line.name_length)
		line.name = (const char *)answers->names.data + name_start;
	return line;
}

static void report_unanswered(const struct answers *answers, size_t i, const char *cause)
{
	const struct line line = line_of(answers, i);
	char hex[2 * KEY_BYTES_MAX + 1];

	*hex_encode(line.digest, answers->lines.digest_bytes, hex) = '\0';
	complain("%s: no answer for %s%s%.*s: %s", answers->call->path, hex,
		 line.name_length ? " " : "", (int)line.name_length,
		 line.name_length ? line.name : "", cause);
}

static void on_refusal(void *context, size_t i, const char *cause)
{
	struct answers *answers = context;

	if (remote_count_refusal(&answers->remote, cause))
		report_unanswered(answers, i, cause);
}

static int ask_service(struct answers *answers)
{
	static const enum client_verb verbs[] = {
		[VERB_QUERY] = CLIENT_GET, [VERB_ADD] = CLIENT_PUT, [VERB_REMOVE] = CLIENT_TAKE
	};
	const bool replace = given(&answers->call->arguments, OPT_REPLACE);
	struct client_batch batch = {
		.verb = replace ? CLIENT_REPLACE : verbs[answers->verb],
		.count = answers->count,
		.digests = answers->digests.data,
		.values = answers->with_values ? answers->values.data : NULL,
		.known = answers->known.data,
		.before = answers->with_values ? answers->before.data : NULL,
		.refused = on_refusal,
		.context = answers,
	};
	const int err = client_ask(&answers->remote.client, &batch);

	for (size_t i = 0; err && i < batch.sent; i++)
		answers->in_doubt += batch.known[i] == FHFEC_UNANSWERED;
	return err;
}

static int ask(struct answers *answers)
{
	const bool replace = given(&answers->call->arguments, OPT_REPLACE);
	const void *digests = answers->digests.data;
	uint8_t *known = answers->known.data;
	void *before = answers->before.data;

	if (!answers->index)
		return ask_service(answers);
	if (answers->verb == VERB_QUERY)
		return fhfec_get(answers->index, digests, answers->count, known, before);
	if (answers->verb == VERB_REMOVE)
		return fhfec_take(answers->index, digests, answers->count, known, before);
	return fhfec_put(answers->index, digests, answers->values.data, answers->count,
			 replace ? FHFEC_REPLACE : 0, known, before);
}

/* For add the value that is stored now; otherwise the one that was, if any. */
static const uint8_t *value_of(const struct answers *answers, size_t i, bool known)
{
	const size_t offset = i * answers->lines.value_bytes;

	if (!answers->with_values)
		return NULL;
	if (answers->verb == VERB_ADD && (!known || given(&answers->call->arguments, OPT_REPLACE)))
		return (const uint8_t *)answers->values.data + offset;
	return known ? (const uint8_t *)answers->before.data + offset : NULL;
}

/* Returns how many digests had their turn. */
static size_t print(struct answers *answers)
{
	static const char *const words[][2] = { { "new", "known" }, { "absent", "removed" } };
	const uint8_t *known = answers->known.data;
	size_t i;

	for (i = 0; i < answers->count && known[i] != FHFEC_UNANSWERED; i++) {
		struct line line = line_of(answers, i);

		if (known[i] == FHFEC_DAMAGED) {
			if (answers->index)
				report_unanswered(answers, i, "its region is damaged");
			answers->damaged++;
			continue;
		}
		line.known = known[i] == FHFEC_KNOWN;
		line.status = words[answers->verb == VERB_REMOVE][line.known];
		line.value = value_of(answers, i, line.known);
		if (answers->with_extents)
			line.extent = ((const struct extent *)answers->extents.data)[i];
		answers->new_count += !line.known;
		answers->new_bytes += line.known ? 0 : line.extent.length;
		lines_put(&answers->lines, &line);
	}
	return i;
}

static const char *change_of(const struct answers *answers)
{
	return answers->verb == VERB_ADD ? "recorded" : "removed";
}

/* Lines were lost, so they no longer tell what was changed. */
static void report_changes(const struct answers *answers)
{
	complain("%s: the first %" PRIu64 " digests of the input were %s%s%s", answers->call->path,
		 answers->answered, change_of(answers),
		 answers->damaged ? ", but for those without an answer" : "",
		 answers->in_doubt ? "" : ", and no others");
}

static void report_failure(const struct answers *answers, int err)
{
	const char *path = answers->call->path;

	if (answers->index) {
		session_failed(answers->call, answers->index);
		return;
	}
	if (err != -ECANCELED)
		complain("%s: %s", path, answers->remote.client.fault.text);
	if (answers->verb != VERB_QUERY)
		complain("%s: no answer after the first %s digests of the input; "
			 "the next %s may have been %s",
			 path, say_count(answers->answered).text, say_count(answers->in_doubt).text,
			 change_of(answers));
}

int answers_flush(struct answers *answers)
{
	const int err = answers->count ? ask(answers) : 0;
	const size_t taken = print(answers);
	int status = lines_flush(&answers->lines);

	answers->answered += taken;
	if (status && answers->verb != VERB_QUERY)
		report_changes(answers);
	if (err)
		report_failure(answers, err);
	if (err && (err != -EBADMSG || taken < answers->count))
		status = STATUS_TROUBLE;
	/* The next batch may divide its memory differently between digests and names. */
	if (answers->count * entry_cost(answers) + answers->name_bytes > MIB) {
		answers->is_bare = !answers->name_bytes;
		if (!answers->is_bare)
			free_batch(answers);
	}
	answers->count = 0;
	answers->name_bytes = 0;
	console_progress("digests", answers->answered, 0);
	return status;
}

static int grow(struct answers *answers)
{
	const size_t space = min_size(4 * answers->space + CAPACITY_FIRST,
				      answers->memory / entry_cost(answers) + 1);
	const size_t value_bytes = answers->lines.value_bytes;

	if (buffer_grow(&answers->digests, space * answers->lines.digest_bytes) ||
	    buffer_grow(&answers->values, space * value_bytes) ||
	    buffer_grow(&answers->before, space * value_bytes) ||
	    buffer_grow(&answers->known, space) ||
	    buffer_grow(&answers->extents, answers->with_extents * space * sizeof(struct extent)) ||
	    buffer_grow(&answers->name_ends, space * sizeof(uint32_t)))
		return -ENOMEM;
	answers->space = space;
	return 0;
}

static bool is_full(const struct answers *answers, size_t name_length)
{
	return (answers->count + 1) * entry_cost(answers) + answers->name_bytes + name_length >
	       answers->memory;
}

int answers_add(struct answers *answers, const struct list_entry *entry,
		const struct extent *extent)
{
	const struct lines *lines = &answers->lines;
	const size_t name_length = lines->name ? entry->name_length : 0;
	size_t name_end;

	if ((is_full(answers, name_length) || (name_length && answers->is_bare)) &&
	    answers_flush(answers))
		return STATUS_TROUBLE;
	if (name_length && answers->is_bare)
		free_batch(answers);
	name_end = answers->name_bytes + name_length;
	if ((answers->count == answers->space && grow(answers)) ||
	    (name_end > answers->names.size && buffer_grow(&answers->names, 2 * name_end)))
		return trouble("out of memory; try a smaller --memory");
	if (!answers->count)
		answers->began_ms = clock_ms();
	copy_short((uint8_t *)answers->digests.data + answers->count * lines->digest_bytes,
		   entry->digest, lines->digest_bytes);
	if (answers->with_values)
		memcpy((uint8_t *)answers->values.data + answers->count * lines->value_bytes,
		       entry->value, lines->value_bytes);
	if (extent)
		((struct extent *)answers->extents.data)[answers->count] = *extent;
	if (name_length)
		memcpy((char *)answers->names.data + answers->name_bytes, entry->name, name_length);
	answers->name_bytes = name_end;
	((uint32_t *)answers->name_ends.data)[answers->count++] = (uint32_t)name_end;
	return 0;
}
