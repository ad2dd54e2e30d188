/* A batch as a pipeline of requests. */
#include <errno.h>

#include "index/common/hex.h"
#include "index/service/client/client.h"

/*
 * Digests on their way at a time. They are what a server can gather under one flush, and also what
 * a proxy must hold, with a buffer for each, and what a lost connection leaves in doubt.
 */
#define WINDOW ((size_t)8192)

static const char *command_of(const struct client_batch *batch)
{
	if (batch->verb == CLIENT_TAKE)
		return batch->before ? "GETDEL" : "DEL";
	if (batch->verb == CLIENT_GET)
		return batch->before ? "GET" : "EXISTS";
	return batch->before ? "SET" : "SETNX";
}

static void put_value(const struct client *client, const struct client_batch *batch, size_t i,
		      struct link_request *request)
{
	static const uint8_t zeros[FHFEC_VALUE_BYTES_MAX];

	if (batch->values)
		link_put(request, batch->values + i * client->value_bytes, client->value_bytes);
	else
		link_put(request, zeros, client->value_bytes ? client->value_bytes : 1);
	if (batch->before &&
	    (batch->verb == CLIENT_PUT || (batch->actions && batch->actions[i] == FHFEC_ADD)))
		link_put_text(request, "NX");
	if (batch->before)
		link_put_text(request, "GET");
}

/* The key is in lower case, since a proxy picks the shard by its spelling. */
static int send_digest(struct client *client, const struct client_batch *batch, size_t i)
{
	struct link_request request = { 0 };
	char key[2 * FHFEC_DIGEST_BYTES_MAX];

	hex_encode(batch->digests + i * client->digest_bytes, client->digest_bytes, key);
	link_put_text(&request, command_of(batch));
	link_put(&request, key, 2 * client->digest_bytes);
	if (batch->verb == CLIENT_PUT || batch->verb == CLIENT_REPLACE)
		put_value(client, batch, i, &request);
	return link_send(client->link, &request);
}

static int fill_window(struct client *client, struct client_batch *batch, size_t answered)
{
	int err = 0;

	for (; !err && batch->sent < min_size(batch->count, answered + WINDOW); batch->sent++)
		err = send_digest(client, batch, batch->sent);
	return err;
}

/* Returns what `known` gets, or an error. With `value`, the reply must be a value or nil. */
static int receive(struct client *client, const struct client_batch *batch, uint8_t *value,
		   const char **cause)
{
	struct link_reply reply;
	const int err = link_receive(client->link, &reply);

	if (err)
		return err;
	*cause = reply.text;
	if (reply.type == LINK_ERROR)
		return FHFEC_DAMAGED;
	/* SETNX counts what it stored; EXISTS and DEL count what was there. */
	if (!value && reply.type == LINK_NUMBER && (reply.number == 0 || reply.number == 1))
		return reply.number == (batch->verb != CLIENT_PUT) ? FHFEC_KNOWN : FHFEC_NEW;
	if (value && reply.type == LINK_NIL) {
		memset(value, 0, client->value_bytes);
		return FHFEC_NEW;
	}
	if (value && reply.type == LINK_STRING && reply.length == client->value_bytes) {
		memcpy(value, reply.text, reply.length);
		return FHFEC_KNOWN;
	}
	return fail(&client->fault, -EPROTO, "sent a reply of the wrong type to %s",
		    command_of(batch));
}

static int receive_digest(struct client *client, struct client_batch *batch, size_t i)
{
	uint8_t *value = batch->before ? batch->before + i * client->value_bytes : NULL;
	const char *cause = "";
	const int answer = receive(client, batch, value, &cause);

	if (answer < 0)
		return answer;
	batch->known[i] = (uint8_t)answer;
	if (answer == FHFEC_DAMAGED)
		batch->refused(batch->context, i, cause);
	return 0;
}

int client_ask(struct client *client, struct client_batch *batch)
{
	int err = 0;

	memset(batch->known, FHFEC_UNANSWERED, batch->count);
	batch->sent = 0;
	for (size_t i = 0; i < batch->count && !err; i++) {
		err = fill_window(client, batch, i);
		if (!err)
			err = receive_digest(client, batch, i);
	}
	if (err)
		return err;
	err = link_check_drained(client->link);
	/* Nobody can say from which digest on the replies were out of step. */
	if (err)
		memset(batch->known, FHFEC_UNANSWERED, batch->count);
	return err;
}
