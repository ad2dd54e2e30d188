/* The nsrlsvr protocol: a line of digests in, a digit for each out. */
#include "diskfmt/base/clock.h"
#include "index/service/server/service.h"

#define NOT_OK "NOT OK\r\n"

/* A client that asks about more digests at a time expects the disk to take a while. */
#define HASTY_DIGESTS_MAX 8U

/* The protocol has no place for a reason, so that goes to the log. */
static void refuse(struct strbuf *out, const char *why)
{
	(void)why;
	strbuf_add_text(out, NOT_OK);
}

static bool end_talk(struct service *service, struct talk *talk, const char *why)
{
	if (!talk->has_ended)
		notice(&service->notices, TOPIC_NSRL, "refused the nsrlsvr client %s: %s",
		       talk->peer, why);
	talk->has_ended = true;
	return false;
}

static bool reject(struct service *service, struct talk *talk, const char *why)
{
	service->counters.protocol_errors++;
	return end_talk(service, talk, why);
}

/* If so, the talk ends: the client may have given up, and would take the answer for its next. */
static bool is_late(struct service *service, struct talk *talk)
{
	if (clock_ms() - talk->asked_ms <= NSRL_LATE_MS)
		return false;
	service->counters.abandoned += !talk->has_ended;
	end_talk(service, talk, "its answer would come too late to be told from the next");
	return true;
}

static void write_digits(struct service *service, const struct slip *slip, struct strbuf *out)
{
	const uint8_t *known = round_known(&service->round, slip);
	char *digits;

	if ((slip->talk->asked <= HASTY_DIGESTS_MAX && is_late(service, slip->talk)) ||
	    round_trouble(&service->round, slip)) {
		strbuf_add_text(out, NOT_OK);
		return;
	}
	strbuf_add_text(out, "OK ");
	digits = strbuf_extend(out, slip->count);
	for (size_t i = 0; digits && i < slip->count; i++)
		digits[i] = known[i] == FHFEC_KNOWN ? '1' : '0';
	strbuf_add_text(out, "\r\n");
}

static bool is_blank(char c)
{
	return c == ' ' || c == '\t' || c == '\r' || c == '\n';
}

/* Takes the first word off the line. It is empty at the line's end. */
static struct word next_word(struct word *line)
{
	const char *end = line->data + line->length;
	const char *start = line->data;
	const char *after;

	while (start < end && is_blank(*start))
		start++;
	for (after = start; after < end && !is_blank(*after);)
		after++;
	*line = (struct word){ after, (size_t)(end - after) };
	return (struct word){ start, (size_t)(after - start) };
}

static const char *hash_with(size_t digits)
{
	if (digits == 32)
		return ", as of MD5";
	return digits == 40 ? ", as of SHA-1" : digits == 64 ? ", as of SHA-256" : "";
}

/* A digest of another kind, or of another shard, is no miss: 0 would say that its file is unknown.
 */
static bool ask(struct service *service, struct talk *talk, struct word word)
{
	const size_t digits = 2 * service->round.digest_bytes;
	const char *hash = fhfec_hash(service->index);
	struct fault why;

	if (round_ask(&service->round, FHFEC_QUERY, word.data, word.length, NULL))
		return !service_other_owner(service, talk) ||
		       end_talk(service, talk, "it asked about another shard's digest");
	if (word.length == digits)
		return reject(service, talk, "it sent a digest that is not in hex");
	fault_set(&why, "it sent %zu digits%s, and this index holds %s%sdigests of %zu",
		  word.length, hash_with(word.length), hash, *hash ? " " : "", digits);
	return reject(service, talk, why.text);
}

static bool query(struct service *service, struct talk *talk, struct word line)
{
	struct round *round = &service->round;
	const size_t first = round->operations;

	for (struct word word = next_word(&line); word.length; word = next_word(&line))
		if (!ask(service, talk, word)) {
			round_retract(round, first);
			return false;
		}
	service->counters.nsrl_queries++;
	talk->asked += round->operations - first;
	round_promise(round, talk, write_digits, first, 0);
	return true;
}

static bool say(struct service *service, struct talk *talk, const char *reply)
{
	strbuf_add_text(&service->round.text, reply);
	round_say(&service->round, talk);
	return true;
}

/* False if the talk is to end with a refusal. */
static bool obey(struct service *service, struct talk *talk, struct word command, struct word line)
{
	static const char version[] = "version:";

	if (word_is(command, "query"))
		return service->may_look && query(service, talk, line);
	if (word_is((struct word){ command.data, min_size(command.length, strlen(version)) },
		    version))
		return say(service, talk, "OK\r\n");
	if (word_is(command, "status"))
		return say(service, talk, "NOT SUPPORTED\r\n");
	if (word_is(command, "upshift") || word_is(command, "downshift"))
		return say(service, talk, NOT_OK);
	if (command.length && !word_is(command, "bye"))
		return reject(service, talk, "it sent a line that is not of the protocol");
	talk->has_ended = true;
	return true;
}

static size_t take(struct service *service, struct talk *talk, const char *data, size_t length)
{
	const size_t bytes =
		framing_line(&talk->framing, data, min_size(length, NSRL_LINE_BYTES_MAX));
	struct word line = { data, bytes };
	const struct word command = next_word(&line);

	if (!bytes && length < NSRL_LINE_BYTES_MAX)
		return 0;
	if (word_is(command, "query") && !service->may_look && !is_late(service, talk))
		return TAKE_LATER;
	if (bytes ? obey(service, talk, command, line) :
		    reject(service, talk, "its line is too long"))
		return bytes;
	say(service, talk, NOT_OK);
	return length;
}

const struct protocol nsrl_protocol = { take, refuse, false };
