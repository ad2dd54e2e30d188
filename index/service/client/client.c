/* Meeting a service: the password, the kind of digest, the statistics. */
#include "index/service/client/client.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "index/service/shared/report.h"

/* With one shard of two down, all of them go to that one once in 2^32. */
#define PROBES 32U

int client_open(struct client *client, const char *target, const struct link_patience *patience)
{
	*client = (struct client){ 0 };
	return link_open(target, patience, &client->fault, &client->link);
}

void client_close(struct client *client)
{
	link_close(client->link);
	client->link = NULL;
}

/* Both pass over what they read, and turn `text` to NULL if it is not there. */
static const char *skip(const char *text, const char *expected, size_t length)
{
	return text && !strncmp(text, expected, length) ? text + length : NULL;
}

static const char *skip_number(const char *text, size_t *number)
{
	const size_t digits = text ? strspn(text, "0123456789") : 0;

	*number = digits ? strtoul(text, NULL, 10) : 0;
	return digits ? text + digits : NULL;
}

static bool read_kind(struct client *client, const char *text)
{
	static const char before_hash[] = " hex digits (hash=";
	static const char before_value[] = " value_bytes=";
	const char *hash;
	size_t hash_length;
	size_t value_bytes;
	size_t digits;

	text = skip_number(skip(text, REPORT_BAD_KEY, strcspn(REPORT_BAD_KEY, "%")), &digits);
	hash = skip(text, before_hash, strlen(before_hash));
	text = hash ? strstr(hash, before_value) : NULL;
	hash_length = text ? (size_t)(text - hash) : 0;
	text = skip_number(skip(text, before_value, strlen(before_value)), &value_bytes);
	if (!skip(text, ")", 1) || digits % 2 || digits / 2 < FHFEC_DIGEST_BYTES_MIN ||
	    digits / 2 > FHFEC_DIGEST_BYTES_MAX || value_bytes > FHFEC_VALUE_BYTES_MAX ||
	    hash_length >= sizeof(client->hash))
		return false;
	snprintf(client->hash, sizeof(client->hash), "%.*s", (int)hash_length, hash);
	client->digest_bytes = digits / 2;
	client->value_bytes = value_bytes;
	client->has_names = value_bytes && skip(text + 1, REPORT_NAMES, strlen(REPORT_NAMES));
	return true;
}

/* Keys that differ only at their ends would lie side by side under twemproxy's default hash. */
static int send_probe(struct client *client, unsigned int number)
{
	struct link_request request = { 0 };
	char key[48];

	snprintf(key, sizeof(key), "%u? which kind of digest", number);
	link_put_text(&request, "EXISTS");
	link_put_text(&request, key);
	return link_send(client->link, &request);
}

static int receive_probe(struct client *client)
{
	struct link_reply reply;
	const int err = link_receive(client->link, &reply);

	if (err || reply.type == LINK_NUMBER)
		return err;
	if (reply.type != LINK_ERROR)
		return fail(&client->fault, -EPROTO, "sent a reply of the wrong type to EXISTS");
	if (skip(reply.text, "NOAUTH", strlen("NOAUTH")))
		return fail(&client->fault, -ENOKEY, "needs a password");
	if (!read_kind(client, reply.text))
		fault_set(&client->refusal, "%s", reply.text);
	return 0;
}

static int probe(struct client *client, unsigned int first, unsigned int end)
{
	int err = 0;

	for (unsigned int i = first; i < end && !err; i++)
		err = send_probe(client, i);
	for (unsigned int i = first; i < end && !err; i++)
		err = receive_probe(client);
	return err;
}

static int call(struct client *client, struct link_request *request, struct link_reply *reply)
{
	const int err = link_send(client->link, request);

	return err ? err : link_receive(client->link, reply);
}

static int log_in(struct client *client, const struct password *password)
{
	struct link_request request = { 0 };
	struct link_reply reply;
	int err;

	link_put_text(&request, "AUTH");
	link_put(&request, password->text, password->length);
	err = call(client, &request, &reply);
	if (!err && reply.type != LINK_STATUS)
		return fail(&client->fault, -EACCES, "refused the password: %.200s", reply.text);
	if (!err)
		err = probe(client, 0, 1);
	if (err == -ENOKEY)
		return fail(&client->fault, -EACCES,
			    "took the password, but a shard behind it wants another");
	return err;
}

/* One probe comes first, so that a healthy shard spares the wait for one that hangs. */
int client_greet(struct client *client, const struct password *password)
{
	int err = probe(client, 0, 1);

	if (err == -ENOKEY && password->length)
		err = log_in(client, password);
	if (!err && !client->digest_bytes && client->refusal.text[0])
		err = probe(client, 1, PROBES);
	/* A service that turns a client away says why, and then hangs up. */
	if (err == -ECONNRESET && client->refusal.text[0])
		return fail(&client->fault, -ECONNREFUSED, "%s", client->refusal.text);
	return err ? err : link_check_drained(client->link);
}

int client_stats(struct client *client, struct fhfec_stats *stats, struct counters *counters)
{
	struct link_request request = { 0 };
	static const char index_error[] = "\nindex_error:";
	struct link_reply reply;
	const char *trouble;
	int err;

	link_put_text(&request, "INFO");
	err = call(client, &request, &reply);
	if (!err && reply.type == LINK_ERROR)
		return fail(&client->fault, -EIO, "refused INFO: %.200s", reply.text);
	trouble = !err && reply.type == LINK_STRING ? strstr(reply.text, index_error) : NULL;
	if (trouble) {
		trouble += strlen(index_error);
		fault_set(&client->fault, "%.*s", (int)strcspn(trouble, "\r\n"), trouble);
	}
	if (!err && (reply.type != LINK_STRING || !report_read(reply.text, stats)))
		return trouble ? -EIO :
				 fail(&client->fault, -EPROTO,
				      "is not fhfecd: its INFO describes no index");
	if (!err && counters)
		counters_read(reply.text, counters);
	return trouble ? -EHOSTDOWN : err;
}
