/*
 * The Redis commands on digests. Each adds its operations to the round, together with a function
 * that words its reply. A slip's `choice` says whether that is in RESP3.
 */
#include "index/service/protocols/redis.h"
#include "index/service/shared/report.h"

/* No error begins with OOM, BUSY or LOADING: twemproxy would take the server for dead. */
static bool write_trouble(const struct service *service, const struct slip *slip,
			  struct strbuf *out)
{
	const char *trouble = round_trouble(&service->round, slip);

	if (trouble)
		resp_error(out, "ERR index: %s", trouble);
	return trouble != NULL;
}

static void write_known_count(struct service *service, const struct slip *slip, struct strbuf *out)
{
	const uint8_t *known = round_known(&service->round, slip);
	uint64_t count = 0;

	for (size_t i = 0; i < slip->count; i++)
		count += known[i];
	if (!write_trouble(service, slip, out))
		resp_number(out, ':', count);
}

static void write_was_new(struct service *service, const struct slip *slip, struct strbuf *out)
{
	if (!write_trouble(service, slip, out))
		resp_number(out, ':', *round_known(&service->round, slip) == FHFEC_NEW);
}

static void write_ok(struct service *service, const struct slip *slip, struct strbuf *out)
{
	if (!write_trouble(service, slip, out))
		strbuf_add_text(out, RESP_OK);
}

static void write_ok_if_new(struct service *service, const struct slip *slip, struct strbuf *out)
{
	if (!write_trouble(service, slip, out))
		strbuf_add_text(out, *round_known(&service->round, slip) == FHFEC_NEW ?
					     RESP_OK :
					     resp_nil(slip->choice));
}

static void put_value(const struct round *round, const struct slip *slip, size_t operation,
		      struct strbuf *out)
{
	if (round->known.data[operation] == FHFEC_NEW)
		strbuf_add_text(out, resp_nil(slip->choice));
	else if (round->value_bytes)
		resp_bulk(out, round->before.data + operation * round->value_bytes,
			  round->value_bytes);
	else
		resp_bulk(out, "1", 1);
}

static void write_value(struct service *service, const struct slip *slip, struct strbuf *out)
{
	if (!write_trouble(service, slip, out))
		put_value(&service->round, slip, slip->first, out);
}

static void write_values(struct service *service, const struct slip *slip, struct strbuf *out)
{
	if (write_trouble(service, slip, out))
		return;
	resp_number(out, '*', slip->count);
	for (size_t i = 0; i < slip->count; i++)
		put_value(&service->round, slip, slip->first + i, out);
}

static void write_size(struct service *service, const struct slip *slip, struct strbuf *out)
{
	struct round *round = &service->round;

	if (round->has_stats)
		resp_number(out, ':', round_size_at(round, slip->first));
	else
		resp_error(out, "ERR index: %s", round->failure.text);
}

/* Of the latest digest. False, with an error for a reply, if it is another shard's. */
static bool is_own(const struct order *order)
{
	const char *owner = service_other_owner(order->service, order->talk);

	if (owner)
		resp_error(
			order->out,
			"ERR wrong shard: this is %s, and a digest belongs to %s; see to the proxy's "
			"servers, spell keys in lower case, and give EXISTS one key",
			ring_record(order->service->ring)->name, owner);
	return !owner;
}

/* `value` may be NULL. False, with an error for a reply, if either is unfit. */
static bool ask_one(const struct order *order, enum fhfec_action action, const struct word *key,
		    const struct word *value)
{
	struct round *round = &order->service->round;

	if (value && round->value_bytes && value->length != round->value_bytes)
		resp_error(order->out, "ERR value must be %zu bytes, not in hex; this has %zu",
			   round->value_bytes, value->length);
	else if (!round_ask(round, action, key->data, key->length, value ? value->data : NULL))
		resp_error(order->out, REPORT_BAD_KEY " (hash=%s value_bytes=%zu)%s",
			   2 * round->digest_bytes, fhfec_hash(order->service->index),
			   round->value_bytes,
			   fhfec_name_bytes(order->service->index) ? REPORT_NAMES : "");
	else
		return is_own(order);
	return false;
}

/* Takes the `count` words after the command: keys, each with a value if the action stores. */
static void ask(const struct order *order, enum fhfec_action action, size_t count,
		reply_writer *write)
{
	struct round *round = &order->service->round;
	const bool stores = action == FHFEC_ADD || action == FHFEC_OVERWRITE;
	const size_t first = round->operations;

	/* Without values the two are the same, and a full index can still answer an add. */
	if (action == FHFEC_OVERWRITE && !round->value_bytes)
		action = FHFEC_ADD;
	for (const struct word *key = order->words + 1; key <= order->words + count;
	     key += 1 + stores)
		if (!ask_one(order, action, key, stores ? key + 1 : NULL)) {
			round_retract(round, first);
			return;
		}
	round_promise(round, order->talk, write, first, order->talk->speaks_resp3);
}

void redis_exists(const struct order *order)
{
	ask(order, FHFEC_QUERY, order->count - 1, write_known_count);
}

void redis_get(const struct order *order)
{
	ask(order, FHFEC_QUERY, 1, write_value);
}

void redis_mget(const struct order *order)
{
	ask(order, FHFEC_QUERY, order->count - 1, write_values);
}

void redis_setnx(const struct order *order)
{
	ask(order, FHFEC_ADD, 2, write_was_new);
}

void redis_set(const struct order *order)
{
	bool only_new = false;
	bool get = false;

	for (const struct word *word = order->words + 3; word < order->words + order->count;
	     word++) {
		only_new |= word_is(*word, "nx");
		get |= word_is(*word, "get");
		if (word_is(*word, "nx") || word_is(*word, "get"))
			continue;
		if (word_is(*word, "ex") || word_is(*word, "px") || word_is(*word, "exat") ||
		    word_is(*word, "pxat") || word_is(*word, "keepttl") || word_is(*word, "xx"))
			resp_error(order->out,
				   "ERR SET takes NX and GET only, and digests never expire");
		else
			resp_error(order->out, "ERR syntax error");
		return;
	}
	if (only_new)
		ask(order, FHFEC_ADD, 2, get ? write_value : write_ok_if_new);
	else
		ask(order, FHFEC_OVERWRITE, 2, get ? write_value : write_ok);
}

void redis_mset(const struct order *order)
{
	if (order->count % 2)
		ask(order, FHFEC_OVERWRITE, order->count - 1, write_ok);
	else
		redis_wrong_count(order, "mset");
}

void redis_del(const struct order *order)
{
	ask(order, FHFEC_REMOVE, order->count - 1, write_known_count);
}

void redis_getdel(const struct order *order)
{
	ask(order, FHFEC_REMOVE, 1, write_value);
}

void redis_dbsize(const struct order *order)
{
	struct round *round = &order->service->round;

	round->wants_stats = true;
	round_promise(round, order->talk, write_size, round->operations, 0);
}
