/* The Redis commands on the connection itself, as far as stock clients need them. */
#include <openssl/crypto.h>

#include "index/service/protocols/redis.h"

void redis_ping(const struct order *order)
{
	if (order->service->is_cut_off)
		resp_error(order->out, "ERR index: %s", order->service->verdict.why.text);
	else if (order->count == 1)
		strbuf_add_text(order->out, "+PONG\r\n");
	else if (order->count == 2)
		redis_echo(order);
	else
		redis_wrong_count(order, "ping");
}

void redis_echo(const struct order *order)
{
	resp_bulk(order->out, order->words[1].data, order->words[1].length);
}

void redis_quit(const struct order *order)
{
	strbuf_add_text(order->out, RESP_OK);
	order->talk->has_ended = true;
}

/* Its time depends on neither the password nor its length. */
static bool is_password(const struct password *password, struct word word)
{
	struct password given = { .length = word.length };

	memcpy(given.text, word.data, min_size(word.length, sizeof(given.text)));
	return !(CRYPTO_memcmp(given.text, password->text, sizeof(given.text)) |
		 CRYPTO_memcmp(&given.length, &password->length, sizeof(given.length)));
}

/* `user` may be NULL. False, with an error for a reply, if it fails. */
static bool log_in(const struct order *order, const struct word *user, struct word word)
{
	const struct password *password = &order->service->password;

	if ((!user || (user->length == 7 && !memcmp(user->data, "default", 7))) &&
	    (!password->length || is_password(password, word))) {
		order->talk->is_trusted = true;
		return true;
	}
	order->service->counters.wrong_passwords++;
	notice(&order->service->notices, TOPIC_PASSWORDS, "refused a wrong password from %s",
	       order->talk->peer);
	resp_error(order->out, "WRONGPASS invalid username-password pair or user is disabled.");
	return false;
}

void redis_auth(const struct order *order)
{
	const struct word *words = order->words;

	if (order->count > 3)
		resp_error(order->out, "ERR syntax error");
	else if (order->count == 2 && !order->service->password.length)
		resp_error(order->out,
			   "ERR AUTH <password> called without any password configured for "
			   "the default user. Are you sure your configuration is correct?");
	else if (log_in(order, order->count == 3 ? &words[1] : NULL, words[order->count - 1]))
		strbuf_add_text(order->out, RESP_OK);
}

/* False, with an error for a reply, if the name is unfit. */
static bool set_name(const struct order *order, struct word name)
{
	for (size_t i = 0; i < name.length; i++)
		if (name.data[i] < '!' || name.data[i] > '~') {
			resp_error(
				order->out,
				"ERR Client names cannot contain spaces, newlines or special characters.");
			return false;
		}
	if (name.length > CLIENT_NAME_BYTES_MAX) {
		resp_error(order->out, "ERR a client's name may have %zu bytes",
			   CLIENT_NAME_BYTES_MAX);
		return false;
	}
	*(char *)mempcpy(order->talk->name, name.data, name.length) = '\0';
	return true;
}

static bool is_integer(struct word word)
{
	const size_t sign = word.length && *word.data == '-';

	for (size_t i = sign; i < word.length; i++)
		if (word.data[i] < '0' || word.data[i] > '9')
			return false;
	return word.length > sign;
}

static void put_texts(struct strbuf *out, const char *const *texts)
{
	for (; *texts; texts++)
		resp_bulk(out, *texts, strlen(*texts));
}

static void introduce(const struct order *order)
{
	struct strbuf *out = order->out;

	if (order->count > 1)
		order->talk->speaks_resp3 = word_is(order->words[1], "3");
	resp_map(out, order->talk->speaks_resp3, 7);
	put_texts(out,
		  (const char *[]){ "server", "fhfec", "version", REDIS_VERSION, "proto", NULL });
	resp_number(out, ':', order->talk->speaks_resp3 ? 3 : 2);
	put_texts(out, (const char *[]){ "id", NULL });
	resp_number(out, ':', order->talk->id);
	put_texts(out, (const char *[]){ "mode", "standalone", "role", "master", "modules", NULL });
	resp_number(out, '*', 0);
}

/* False, with an error for a reply, if one of them fails. */
static bool take_hello_options(const struct order *order)
{
	const struct word *end = order->words + order->count;
	bool fine = true;

	for (const struct word *word = order->words + 2; fine && word < end; word += 2)
		if (word_is(*word, "auth") && word + 2 < end) {
			fine = log_in(order, &word[1], word[2]);
			word++;
		} else if (word_is(*word, "setname") && word + 1 < end) {
			fine = set_name(order, word[1]);
		} else {
			resp_error(order->out, "ERR Syntax error in HELLO option '%.*s'",
				   QUOTED(*word));
			fine = false;
		}
	return fine;
}

void redis_hello(const struct order *order)
{
	if (order->count > 1 && !is_integer(order->words[1]))
		resp_error(order->out, "ERR Protocol version is not an integer or out of range");
	else if (order->count > 1 && !word_is(order->words[1], "2") &&
		 !word_is(order->words[1], "3"))
		resp_error(order->out, "NOPROTO unsupported protocol version");
	else if (!take_hello_options(order))
		return;
	else if (!order->talk->is_trusted)
		resp_error(
			order->out,
			"NOAUTH HELLO must be called with the client already authenticated, "
			"otherwise the HELLO AUTH <user> <pass> option can be used to authenticate the "
			"client and select the RESP protocol version at the same time");
	else
		introduce(order);
}

void redis_select(const struct order *order)
{
	if (word_is(order->words[1], "0"))
		strbuf_add_text(order->out, RESP_OK);
	else if (is_integer(order->words[1]))
		resp_error(order->out, "ERR DB index is out of range");
	else
		resp_error(order->out, "ERR value is not an integer or out of range");
}

void redis_client(const struct order *order)
{
	const struct word verb = order->words[1];
	const char *name = order->talk->name;

	if (word_is(verb, "setname") && order->count == 3) {
		if (set_name(order, order->words[2]))
			strbuf_add_text(order->out, RESP_OK);
	} else if (word_is(verb, "getname") && order->count == 2) {
		if (*name)
			resp_bulk(order->out, name, strlen(name));
		else
			strbuf_add_text(order->out, resp_nil(order->talk->speaks_resp3));
	} else if (word_is(verb, "id") && order->count == 2) {
		resp_number(order->out, ':', order->talk->id);
	} else if (word_is(verb, "setinfo") && order->count == 4) {
		strbuf_add_text(order->out, RESP_OK);
	} else {
		resp_error(order->out,
			   "ERR unknown subcommand or wrong number of arguments for '%.*s'. "
			   "CLIENT takes SETNAME, GETNAME, SETINFO and ID.",
			   QUOTED(verb));
	}
}
