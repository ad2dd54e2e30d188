#include "shell/cli/remote.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "index/core/plan/headroom.h"
#include "index/scan/hashes.h"
#include "shell/output/units.h"

/* No service answers in no time, so --wait 0 gets this. */
#define SHORT_WAIT_MS 1000U
#define LONG_WAIT_MS 10000U

/* For each cause, so that a dead shard does not drown the other messages. */
#define NAMED_MAX 10U

int remote_refuse(const char *path, const char *what)
{
	if (!link_is_target(path))
		return 0;
	return trouble("%s: names a service, but %s needs the device or image itself; "
		       "give its path, or ./%s for a file of this name",
		       path, what, path);
}

static bool gives_up(void *context, uint64_t silent_ms)
{
	struct remote *remote = context;

	if (silent_ms >= LONG_WAIT_MS && !remote->told_of_wait) {
		remote->told_of_wait = true;
		complain("%s: waiting for the service, which is silent", remote->call->path);
	}
	/* A service that is answering may finish its batch, so that every change gets its line. */
	return signals_insist() || (signals_ask_to_stop() && silent_ms >= SHORT_WAIT_MS);
}

static int failed(const struct remote *remote)
{
	return trouble("%s: %s", remote->call->path, remote->client.fault.text);
}

static int reach(struct remote *remote, const struct call *call)
{
	struct link_patience patience = { call->arguments.number[OPT_WAIT], gives_up, remote };

	*remote = (struct remote){ .call = call };
	if (given(&call->arguments, OPT_WAIT) && !patience.wait_ms)
		patience.wait_ms = SHORT_WAIT_MS;
	return client_open(&remote->client, call->path, &patience) ? failed(remote) : 0;
}

int remote_reach(const struct call *call)
{
	struct remote remote;
	const int status = reach(&remote, call);

	client_close(&remote.client);
	return status;
}

static int read_password(const struct call *call, struct password *password)
{
	const char *path = call->arguments.text[OPT_PASSWORD_FILE];
	const char *inherited = getenv("FHFEC_PASSWORD_FILE");
	struct fault why;

	if (!path)
		path = call->host->password_file;
	if (!path && inherited && *inherited)
		path = inherited;
	password->length = 0;
	if (path && password_read(path, password, &why))
		return trouble("password file %s: %s", path, why.text);
	return 0;
}

static int greet(struct remote *remote)
{
	struct password password;
	int err;

	if (read_password(remote->call, &password))
		return STATUS_TROUBLE;
	err = client_greet(&remote->client, &password);
	explicit_bzero(&password, sizeof(password));
	if (err == -ENOKEY)
		return trouble("%s: needs a password; name its file with --password-file or "
			       "FHFEC_PASSWORD_FILE",
			       remote->call->path);
	return err ? failed(remote) : 0;
}

/* The service has not said what it stores, so --hash must. */
static int assume_kind(struct client *client, const struct call *call)
{
	const char *asked = call->arguments.text[OPT_KIND];
	const bool with_values = given(&call->arguments, OPT_VALUES);
	struct hash_kind kind;
	struct fault why;

	if (client->refusal.text[0] && (!asked || with_values))
		return trouble("%s: cannot learn what it stores: %s", call->path,
			       client->refusal.text);
	if (with_values)
		return trouble("%s: does not say how long its values are; --values needs fhfecd",
			       call->path);
	if (!asked && !call->command->takes_index)
		return trouble("%s: does not say which hash it stores; %s needs fhfecd", call->path,
			       call->command->name);
	if (!asked)
		return trouble("%s: does not say which hash it stores; name it with --hash",
			       call->path);
	if (hash_find(asked, &kind, &why))
		return trouble("--hash %s: %s", asked, why.text);
	memcpy(client->hash, kind.name, sizeof(client->hash));
	client->digest_bytes = kind.bytes;
	return 0;
}

int remote_open(struct remote *remote, const struct call *call)
{
	int status = reach(remote, call);

	if (!status)
		status = greet(remote);
	if (!status && !remote->client.digest_bytes)
		status = assume_kind(&remote->client, call);
	if (status)
		client_close(&remote->client);
	return status;
}

bool remote_count_refusal(struct remote *remote, const char *cause)
{
	struct remote_cause *const last = &remote->causes[REMOTE_CAUSES_MAX - 1];
	struct remote_cause *found = remote->causes;
	const char *list = remote->call->arguments.text[OPT_UNANSWERED];

	while (found < last && found->digests &&
	       strncmp(found->words.text, cause, FAULT_BYTES - 1) != 0)
		found++;
	if (!found->digests)
		fault_set(&found->words, "%s", found == last ? "other causes" : cause);
	if (++found->digests == NAMED_MAX + 1)
		complain(
			"%s: further digests without an answer are only counted here, and %s lists them all: %s",
			remote->call->path, list ? list : "--unanswered FILE", found->words.text);
	return found->digests <= NAMED_MAX;
}

/* It comes last, since a proxy hangs up when it is asked for statistics. */
void remote_warn_if_nearly_full(struct remote *remote)
{
	struct fhfec_stats stats;

	if (!client_stats(&remote->client, &stats, NULL) &&
	    headroom_is_low(stats.digests, stats.max_digests))
		complain("%s: warning: %s", remote->call->path,
			 headroom_describe(stats.digests, stats.max_digests).text);
}

void remote_close(struct remote *remote)
{
	uint64_t total = 0;

	client_close(&remote->client);
	for (size_t i = 0; i < REMOTE_CAUSES_MAX; i++)
		total += remote->causes[i].digests;
	for (const struct remote_cause *cause = remote->causes;
	     cause < remote->causes + REMOTE_CAUSES_MAX; cause++)
		if (cause->digests > NAMED_MAX && cause->digests < total)
			complain("%s: %s times: %s", remote->call->path,
				 say_count(cause->digests).text, cause->words.text);
	if (total > 1)
		complain("%s: %s digests had no answer", remote->call->path, say_count(total).text);
}

int remote_stats(const struct call *call, struct fhfec_stats *stats, struct counters *counters,
		 bool *has_figures)
{
	struct remote remote;
	int status = reach(&remote, call);
	int err;

	if (!status)
		status = greet(&remote);
	err = status ? 0 : client_stats(&remote.client, stats, counters);
	client_close(&remote.client);
	*has_figures = !status && (!err || err == -EHOSTDOWN);
	if (err == -ECONNRESET)
		return trouble("%s: hung up when asked for statistics, as a proxy does; "
			       "ask each shard at its own address",
			       call->path);
	return err ? failed(&remote) : status;
}
