#include "shell/commands/match/sets.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "shell/cli/session.h"
#include "shell/output/units.h"

#define SET_MEMORY_MIN MIB

static bool is_same_file(const struct stat *a, const struct stat *b)
{
	if (S_ISBLK(a->st_mode) && S_ISBLK(b->st_mode))
		return a->st_rdev == b->st_rdev;
	return a->st_mode && a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

bool sets_have_file(const struct sets *sets, const struct stat *file)
{
	for (size_t i = 0; i < sets->count; i++)
		if (is_same_file(&sets->items[i].file, file))
			return true;
	return false;
}

static bool is_repeated(const struct sets *sets, const struct set *set)
{
	for (size_t i = 0; i < sets->count; i++)
		if (!strcmp(sets->items[i].call.path, set->call.path))
			return true;
	return sets_have_file(sets, &set->file);
}

/* A path that cannot be found is left for the opening to explain. */
static int enlist(struct sets *sets, const struct call *call, const char *path)
{
	struct set *set = &sets->items[sets->count];

	*set = (struct set){ .call = *call };
	set->call.path = path;
	if (link_is_target(path) && given(&call->arguments, OPT_MISSING))
		return remote_refuse(path, "--missing");
	if (link_is_target(path) || stat(path, &set->file))
		set->file = (struct stat){ 0 };
	if (is_repeated(sets, set))
		complain("%s: warning: this set was given before, and counts once", path);
	else
		sets->count++;
	return 0;
}

static int find_hash(const char *path, const char *name, size_t bytes, struct hash_kind *hash)
{
	struct fault why;
	int err;

	if (!*name)
		return trouble("%s: does not say which hash it stores, so files cannot be matched "
			       "with it; add its export to an index from fhfec-mkfs --hash",
			       path);
	err = hash_find(name, hash, &why);
	if (err == -EINVAL)
		return trouble("%s: stores %s digests, which OpenSSL cannot compute here; hash the "
			       "files with another program, and give its list to query",
			       path, name);
	if (err)
		return trouble("%s: %s", name, why.text);
	if (hash->bytes != bytes)
		return trouble("%s: stores digests of %zu bytes, but those of %s have %zu", path,
			       bytes, name, hash->bytes);
	return 0;
}

static int share_hash(struct sets *sets, struct set *set, const char *name, size_t bytes)
{
	struct hash_kind hash;

	if (find_hash(set->call.path, name, bytes, &hash))
		return STATUS_TROUBLE;
	while (set->hash < sets->hash_count &&
	       strcmp(sets->hashes[set->hash].hash.name, hash.name) != 0)
		set->hash++;
	if (set->hash == sets->hash_count)
		sets->hashes[sets->hash_count++] = (struct hashing){ hash, { CHUNK_WHOLE } };
	return 0;
}

static void note_stats(struct set *set, const struct fhfec_stats *stats)
{
	memcpy(set->label, stats->label, sizeof(set->label));
	set->digests = stats->digests;
	if (stats->lost_digests)
		complain("%s: warning: repairs have given up %s of its digests, whose files match "
			 "no longer unless they were added again",
			 set->call.path, say_count(stats->lost_digests).text);
}

/* Without a cache, memory does not follow the size of the set. A batch reads no sector twice. */
static int open_index(struct sets *sets, struct set *set)
{
	struct fhfec_options options =
		session_options(&set->call, FHFEC_READ_ONLY | FHFEC_NO_CACHE);
	struct fhfec_stats stats = { .size = sizeof(stats) };

	options.memory = sets->memory;
	set->index = session_open(&set->call, options);
	set->is_open = set->index != NULL;
	if (!set->is_open)
		return STATUS_TROUBLE;
	if (fhfec_stats(set->index, &stats))
		return session_failed(&set->call, set->index);
	note_stats(set, &stats);
	set->name_bytes = fhfec_name_bytes(set->index);
	return share_hash(sets, set, stats.hash, stats.digest_bytes);
}

/* A proxy hangs up when it is asked for the label, and must then be called again. */
static int open_service(struct sets *sets, struct set *set)
{
	struct client *client = &set->remote.client;
	struct fhfec_stats stats;

	if (remote_open(&set->remote, &set->call))
		return STATUS_TROUBLE;
	if (client_stats(client, &stats, NULL)) {
		remote_close(&set->remote);
		if (remote_open(&set->remote, &set->call))
			return STATUS_TROUBLE;
	} else {
		note_stats(set, &stats);
	}
	set->is_open = true;
	set->name_bytes = client->has_names ? client->value_bytes : 0;
	return share_hash(sets, set, client->hash, client->digest_bytes);
}

static const char *plain_title(const struct set *set)
{
	return *set->label ? set->label : set->call.path;
}

static int choose_title(const struct sets *sets, struct set *set)
{
	size_t uses = 0;
	char *title;

	for (size_t i = 0; i < sets->count; i++)
		uses += !strcmp(plain_title(&sets->items[i]), plain_title(set));
	if (uses == 1 || !*set->label)
		title = strdup(plain_title(set));
	else if (asprintf(&title, "%s (%s)", set->label, set->call.path) < 0)
		title = NULL;
	set->title = title;
	return title ? 0 : trouble("out of memory");
}

static int open_all(struct sets *sets, const struct call *call)
{
	const uint64_t shares = sets->count << given(&call->arguments, OPT_MISSING);
	const uint64_t memory = session_library_memory(arguments_memory(&call->arguments));
	int status = 0;

	sets->memory = max_u64(memory / max_u64(shares, 1), SET_MEMORY_MIN);
	for (struct set *set = sets->items; set < sets->items + sets->count && !status; set++)
		status = link_is_target(set->call.path) ? open_service(sets, set) :
							  open_index(sets, set);
	for (size_t i = 0; i < sets->count && !status; i++)
		status = choose_title(sets, &sets->items[i]);
	return status;
}

/* In the shell, the open index stands in for a --set. */
int sets_open(struct sets *sets, const struct call *call)
{
	const struct option_list *list = &call->arguments.list[OPT_SET];
	const char *const *paths = list->count ? list->items : &call->path;
	const size_t count = list->count ? list->count : 1;
	int status = 0;

	*sets = (struct sets){ 0 };
	if (!*paths)
		return trouble("match: which sets? name each with --set INDEX");
	sets->items = calloc(count, sizeof(*sets->items));
	sets->hashes = calloc(count, sizeof(*sets->hashes));
	if (!sets->items || !sets->hashes)
		return trouble("out of memory");
	for (size_t i = 0; i < count && !status; i++)
		status = enlist(sets, call, paths[i]);
	return status ? status : open_all(sets, call);
}

int sets_close(struct sets *sets, int status)
{
	for (size_t i = 0; i < sets->count; i++) {
		struct set *set = &sets->items[i];

		if (set->index)
			status = session_close(&set->call, set->index, status);
		else if (set->is_open)
			client_close(&set->remote.client);
		free(set->title);
	}
	free(sets->items);
	free(sets->hashes);
	return status;
}

/* The files are named later, so one message for each run of a cause is enough. */
static void on_refusal(void *context, size_t i, const char *cause)
{
	struct set *set = context;

	(void)i;
	if (strncmp(set->refusal.text, cause, sizeof(set->refusal.text) - 1) != 0)
		complain("%s: %s", set->call.path, cause);
	fault_set(&set->refusal, "%s", cause);
}

static int ask_service(struct set *set, struct client_batch batch)
{
	const int err = client_ask(&set->remote.client, &batch);

	return err ? trouble("%s: %s", set->call.path, set->remote.client.fault.text) : 0;
}

int set_ask(struct set *set, const uint8_t *digests, size_t count, uint8_t *known, uint8_t *names)
{
	int err;

	if (!set->index)
		return ask_service(set,
				   (struct client_batch){ CLIENT_GET, count, digests,
							  .known = known, .before = names,
							  .refused = on_refusal, .context = set });
	memset(known, FHFEC_UNANSWERED, count);
	err = fhfec_get(set->index, digests, count, known, names);
	if (!err)
		return 0;
	session_failed(&set->call, set->index);
	return err == -EBADMSG && !memchr(known, FHFEC_UNANSWERED, count) ? 0 : STATUS_TROUBLE;
}
