#include "shell/commands/archive/registry.h"

#include <errno.h>

#include "index/service/client/pages.h"
#include "shell/cli/session.h"

#define PAGE_DIGESTS ((size_t)1 << 14)

uint64_t registry_spare_memory(const struct call *call)
{
	return session_library_memory(arguments_memory(&call->arguments)) / 2;
}

static int failed(const struct registry *registry)
{
	return trouble("%s: %s", registry->call->path,
		       registry->index ? fhfec_error(registry->index) :
					 registry->remote.client.fault.text);
}

static int open_index(struct registry *registry, struct call *call)
{
	struct fhfec_options options =
		session_options(call, given(&call->arguments, OPT_DRY_RUN) ? FHFEC_READ_ONLY : 0);

	options.memory -= registry_spare_memory(call);
	options.observer = console_observe_without_sweeps;
	registry->index = session_open(call, options);
	return registry->index ? 0 : STATUS_TROUBLE;
}

static int identify(struct registry *registry)
{
	const char *path = registry->call->path;
	struct fhfec_stats stats = { .size = sizeof(stats) };
	const int err = registry->index ? fhfec_stats(registry->index, &stats) :
					  client_stats(&registry->remote.client, &stats, NULL);
	struct fault why;

	if (err == -ECONNRESET && !registry->index)
		return trouble("%s: hung up when asked which index it serves, as a proxy does; "
			       "an archive needs one fhfecd, at its own address",
			       path);
	if (err)
		return failed(registry);
	uuid_unparse_lower(stats.uuid, registry->uuid);
	registry->digests = stats.digests;
	if (!*stats.hash)
		return trouble("%s: does not say which hash it stores; an archive needs an index "
			       "from fhfec-mkfs --hash",
			       path);
	if (hash_find(stats.hash, &registry->hash, &why))
		return trouble("%s: stores %s digests: %s", path, stats.hash, why.text);
	if (registry->hash.bytes != stats.digest_bytes)
		return trouble("%s: keeps only a part of each digest; an archive needs all of it",
			       path);
	return 0;
}

int registry_open(struct registry *registry, struct call *call)
{
	*registry = (struct registry){ .call = call };
	if (link_is_target(call->path) ? remote_open(&registry->remote, call) :
					 open_index(registry, call))
		return STATUS_TROUBLE;
	return identify(registry) ? registry_close(registry, STATUS_TROUBLE) : 0;
}

int registry_close(struct registry *registry, int status)
{
	if (registry->has_gaps)
		status = STATUS_TROUBLE;
	if (registry->index)
		return session_close(registry->call, registry->index, status);
	if (!status)
		remote_warn_if_nearly_full(&registry->remote);
	remote_close(&registry->remote);
	return status;
}

static void note_gap(struct registry *registry, const char *cause)
{
	if (!registry->has_gaps)
		complain("%s: %s", registry->call->path, cause);
	registry->has_gaps = true;
}

static void on_refusal(void *context, size_t i, const char *cause)
{
	struct registry *registry = context;

	(void)i;
	remote_count_refusal(&registry->remote, cause);
	note_gap(registry, cause);
}

static int ask_service(struct registry *registry, enum fhfec_action action,
		       struct client_batch *batch)
{
	if (action != FHFEC_QUERY)
		batch->verb = action == FHFEC_ADD ? CLIENT_PUT : CLIENT_TAKE;
	batch->refused = on_refusal;
	batch->context = registry;
	return client_ask(&registry->remote.client, batch);
}

static int ask_index(struct registry *registry, enum fhfec_action action,
		     const struct client_batch *batch)
{
	int (*const change)(struct fhfec *, const void *, size_t, uint8_t *) =
		action == FHFEC_ADD ? fhfec_add : fhfec_remove;
	const int err = (action == FHFEC_QUERY ? fhfec_query : change)(
		registry->index, batch->digests, batch->count, batch->known);

	if (err != -EBADMSG || memchr(batch->known, FHFEC_UNANSWERED, batch->count))
		return err;
	note_gap(registry, fhfec_error(registry->index));
	return 0;
}

int registry_ask(struct registry *registry, enum fhfec_action action, const uint8_t *digests,
		 size_t count, uint8_t *known)
{
	struct client_batch batch = { .verb = CLIENT_GET, .count = count, .digests = digests };

	if (!count)
		return 0;
	batch.known = known;
	if (registry->index ? ask_index(registry, action, &batch) :
			      ask_service(registry, action, &batch))
		return failed(registry);
	return 0;
}

static int next_of_index(struct registry *registry, struct fhfec_cursor *cursor,
			 struct pages *pages)
{
	int err;

	if (buffer_grow(&pages->digests, PAGE_DIGESTS * registry->hash.bytes))
		return trouble("out of memory");
	err = fhfec_next(registry->index, cursor, pages->digests.data, NULL, PAGE_DIGESTS,
			 &pages->count);
	if (err && (err != -EBADMSG || (!pages->count && !cursor->done)))
		return failed(registry);
	if (err)
		note_gap(registry, fhfec_error(registry->index));
	pages->is_done = cursor->done;
	return 0;
}

int registry_each(struct registry *registry, int (*visit)(void *context, const uint8_t *digest),
		  void *context)
{
	struct fhfec_cursor cursor = { 0 };
	struct pages pages = { 0 };
	int status = 0;

	while (!status && !pages.is_done) {
		if (signals_ask_to_stop())
			status = trouble("interrupted");
		else if (registry->index)
			status = next_of_index(registry, &cursor, &pages);
		else if (pages_next(&pages, &registry->remote.client))
			status = failed(registry);
		for (size_t i = 0; i < pages.count && !status; i++)
			status = visit(context,
				       (uint8_t *)pages.digests.data + i * registry->hash.bytes);
	}
	buffer_free(&pages.digests);
	return status;
}
