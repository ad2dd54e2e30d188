/* The Redis protocol: the table of commands, who may give them, and transactions. */
#include "index/service/protocols/redis.h"

/* What a queued word may cost beside its own bytes and values: an operation, a slip and a reply. */
#define WORD_WEIGHT 16U

enum {
	CHANGES = 1,
	FOR_STRANGERS = 2, /* needs no password */
	NEVER_QUEUED = 4,
	REPORTS = 8, /* its reply is long */
	LOOKS = 16,
	LISTS = 32, /* its reply is very long */
};

struct verb {
	const char *name;
	size_t least; /* words */
	size_t most;  /* 0: any */
	unsigned int traits;
	void (*obey)(const struct order *order);
};

static void multi(const struct order *order);
static void exec(const struct order *order);
static void discard(const struct order *order);
static void command(const struct order *order);

static const struct verb verbs[] = {
	{ "exists", 2, 0, LOOKS, redis_exists },
	{ "setnx", 3, 3, CHANGES, redis_setnx },
	{ "get", 2, 2, LOOKS, redis_get },
	{ "set", 3, 0, CHANGES, redis_set },
	{ "del", 2, 0, CHANGES, redis_del },
	{ "mget", 2, 0, LOOKS, redis_mget },
	{ "mset", 3, 0, CHANGES, redis_mset },
	{ "unlink", 2, 0, CHANGES, redis_del },
	{ "getdel", 2, 2, CHANGES, redis_getdel },
	{ "dbsize", 1, 1, LOOKS, redis_dbsize },
	{ "scan", 2, 0, LOOKS | LISTS, redis_scan },
	{ "config", 2, 0, REPORTS, redis_config },
	{ "info", 1, 0, REPORTS, redis_info },
	{ "ping", 1, 0, 0, redis_ping },
	{ "echo", 2, 2, 0, redis_echo },
	{ "multi", 1, 1, NEVER_QUEUED, multi },
	{ "exec", 1, 1, NEVER_QUEUED, exec },
	{ "discard", 1, 1, NEVER_QUEUED, discard },
	{ "auth", 2, 0, FOR_STRANGERS, redis_auth },
	{ "hello", 1, 0, FOR_STRANGERS | REPORTS, redis_hello },
	{ "quit", 1, 0, FOR_STRANGERS | NEVER_QUEUED, redis_quit },
	{ "select", 2, 2, 0, redis_select },
	{ "client", 2, 0, 0, redis_client },
	{ "command", 1, 0, 0, command },
};

static const struct verb *find_verb(struct word name)
{
	for (const struct verb *verb = verbs; name.length && verb < verbs + COUNT_OF(verbs); verb++)
		if ((*name.data | ' ') == *verb->name && word_is(name, verb->name))
			return verb;
	return NULL;
}

/* Clients ask for the commands' descriptions to offer hints, and do without. */
static void command(const struct order *order)
{
	if (order->count == 2 && word_is(order->words[1], "count"))
		resp_number(order->out, ':', COUNT_OF(verbs));
	else if (order->count > 1 && word_is(order->words[1], "docs"))
		resp_map(order->out, order->talk->speaks_resp3, 0);
	else
		resp_number(order->out, '*', 0);
}

static void claim_reply(const struct order *order)
{
	struct round *round = &order->service->round;

	if (round->text.length > round->text_claimed)
		round_say(round, order->talk);
}

static void multi(const struct order *order)
{
	if (order->talk->transaction.is_open)
		resp_error(order->out, "ERR MULTI calls can not be nested");
	else
		strbuf_add_text(order->out, RESP_OK);
	order->talk->transaction.is_open = true;
}

static void close_transaction(struct transaction *transaction)
{
	strbuf_free(&transaction->requests);
	*transaction = (struct transaction){ 0 };
}

static void discard(const struct order *order)
{
	if (order->talk->transaction.is_open)
		strbuf_add_text(order->out, RESP_OK);
	else
		resp_error(order->out, "ERR DISCARD without MULTI");
	close_transaction(&order->talk->transaction);
}

/* The requests join one round in a row, so no other client's come between them. */
static void obey_queued(struct order order, const struct strbuf *requests)
{
	struct request *request = &order.service->request;
	struct framing framing = { 0 };
	struct fault fault;

	for (size_t at = 0; at < requests->length; at += request->bytes) {
		resp_parse(requests->data + at, requests->length - at, SIZE_MAX, &framing, request,
			   &fault);
		order.count = request->count;
		find_verb(*request->words)->obey(&order);
		claim_reply(&order);
	}
}

static void exec(const struct order *order)
{
	struct transaction *transaction = &order->talk->transaction;

	if (!transaction->is_open) {
		resp_error(order->out, "ERR EXEC without MULTI");
	} else if (transaction->is_spoilt || transaction->requests.failed) {
		resp_error(order->out,
			   "EXECABORT Transaction discarded because of previous errors.");
	} else {
		resp_number(order->out, '*', transaction->count);
		claim_reply(order);
		obey_queued(*order, &transaction->requests);
	}
	close_transaction(transaction);
}

static void spoil(struct transaction *transaction)
{
	transaction->is_spoilt = transaction->is_open;
	strbuf_free(&transaction->requests);
}

static void queue(const struct order *order, const struct verb *verb)
{
	const struct service *service = order->service;
	struct transaction *transaction = &order->talk->transaction;

	transaction->weight +=
		service->request.bytes + (verb->traits & REPORTS ? INFO_BYTES : 0) +
		(verb->traits & LISTS ? SCAN_KEYS_MAX * 2 * service->round.digest_bytes : 0) +
		order->count * (WORD_WEIGHT + service->round.value_bytes);
	if (transaction->weight > TRANSACTION_BYTES_MAX) {
		resp_error(order->out, "ERR a transaction may take %zu bytes; use a plain pipeline",
			   TRANSACTION_BYTES_MAX);
		spoil(transaction);
		return;
	}
	strbuf_add_text(order->out, "+QUEUED\r\n");
	if (transaction->is_spoilt)
		return;
	transaction->count++;
	transaction->traits |= verb->traits;
	resp_number(&transaction->requests, '*', order->count);
	for (size_t i = 0; i < order->count; i++)
		resp_bulk(&transaction->requests, order->words[i].data, order->words[i].length);
}

static void refuse_unknown(const struct order *order)
{
	struct fault arguments = { "" };

	for (size_t i = 1, used = 0; i < order->count && used < 128; i++) {
		const struct fault before = arguments;

		fault_set(&arguments, "%.128s'%.*s' ", before.text,
			  (int)min_size(order->words[i].length, 128 - used), order->words[i].data);
		used = strlen(arguments.text);
	}
	resp_error(order->out, "ERR unknown command '%.*s', with args beginning with: %s",
		   QUOTED(*order->words), arguments.text);
}

/* False, with an error for a reply, if the request is not to be obeyed. */
static bool is_in_order(const struct order *order, const struct verb *verb)
{
	if (order->count < verb->least || (verb->most && order->count > verb->most))
		redis_wrong_count(order, verb->name);
	else if (!order->talk->is_trusted && !(verb->traits & FOR_STRANGERS))
		resp_error(order->out, "NOAUTH Authentication required.");
	else if (order->service->read_only && verb->traits & CHANGES)
		resp_error(order->out, "READONLY You can't write against a read only replica.");
	else
		return true;
	return false;
}

/* What obeying it now would do to the index: LOOKS, CHANGES, both or neither. */
static unsigned int effect_of(const struct order *order, const struct verb *verb)
{
	const struct transaction *transaction = &order->talk->transaction;

	if (!verb || !order->talk->is_trusted || (transaction->is_open && verb->obey != exec))
		return 0;
	return (transaction->is_open ? transaction->traits : verb->traits) &
	       (order->service->read_only ? LOOKS : LOOKS | CHANGES);
}

static bool must_wait(const struct order *order, const struct verb *verb)
{
	const unsigned int effect = effect_of(order, verb);

	if (!(effect & CHANGES))
		return effect && !order->service->may_look;
	if (order->service->may_change || order->talk->is_abandoned)
		return false;
	order->service->change_waits = true;
	return true;
}

static void refuse_abandoned(const struct order *order)
{
	resp_error(
		order->out,
		"ERR not run: it had waited over a second for the index, and its client had stopped sending");
	close_transaction(&order->talk->transaction);
}

static void obey(const struct order *order, const struct verb *verb)
{
	struct transaction *transaction = &order->talk->transaction;

	order->service->counters.commands++;
	if (!verb)
		refuse_unknown(order);
	if (!verb || !is_in_order(order, verb))
		spoil(transaction);
	else if (order->talk->is_abandoned && effect_of(order, verb) & CHANGES)
		refuse_abandoned(order);
	else if (transaction->is_open && !(verb->traits & NEVER_QUEUED))
		queue(order, verb);
	else
		verb->obey(order);
	claim_reply(order);
}

static void refuse(struct strbuf *out, const char *why)
{
	resp_error(out, "ERR %s", why);
}

static size_t end_talk(const struct order *order, const char *why, size_t length)
{
	order->service->counters.protocol_errors++;
	notice(&order->service->notices, TOPIC_CONNECTIONS, "dropped %s: %s", order->talk->peer,
	       why);
	order->talk->has_ended = true;
	resp_error(order->out, "ERR Protocol error: %s", why);
	claim_reply(order);
	return length;
}

static size_t take(struct service *service, struct talk *talk, const char *data, size_t length)
{
	struct request *request = &service->request;
	struct order order = { service, talk, request->words, 0, &service->round.text };
	const size_t most = talk->is_trusted ? REQUEST_BYTES_MAX : STRANGER_BYTES_MAX;
	const struct verb *verb;
	struct fault fault;
	const int result = resp_parse(data, length, most, &talk->framing, request, &fault);
	const size_t bytes = request->bytes;

	if (result <= 0)
		return result ? end_talk(&order, fault.text, length) : 0;
	if (!request->count)
		return bytes;
	order.count = request->count;
	verb = find_verb(*request->words);
	/* A web page can make a browser post commands to a port on its machine. */
	if (!verb && (word_is(*request->words, "post") || word_is(*request->words, "host:")))
		return end_talk(&order, "this is not a web server", length);
	if (must_wait(&order, verb))
		return TAKE_LATER;
	obey(&order, verb);
	return bytes;
}

const struct protocol redis_protocol = { take, refuse, true };
