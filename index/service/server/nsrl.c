/* The nsrlsvr protocol: a line of digests in, a digit for each out. */
#include "index/service/server/service.h"

#define NOT_OK "NOT OK\r\n"

/* The protocol has no place for a reason. */
static void refuse(struct strbuf *out, const char *why)
{
	(void)why;
	strbuf_add_text(out, NOT_OK);
}

static void write_digits(struct service *service, const struct slip *slip, struct strbuf *out)
{
	const uint8_t *known = round_known(&service->round, slip);
	char *digits;

	if (round_trouble(&service->round, slip)) {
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

/* A digest of another kind is no miss: 0 would say that its file is unknown. */
static bool query(struct service *service, struct talk *talk, struct word line)
{
	struct round *round = &service->round;
	const size_t first = round->operations;

	for (struct word word = next_word(&line); word.length; word = next_word(&line))
		if (!round_ask(round, FHFEC_QUERY, word.data, word.length, NULL)) {
			round_retract(round, first);
			return false;
		}
	service->counters.nsrl_queries++;
	round_promise(round, talk, write_digits, first);
	return true;
}

static bool say(struct service *service, struct talk *talk, const char *reply)
{
	strbuf_add_text(&service->round.text, reply);
	round_say(&service->round, talk);
	return true;
}

/* False if the line is not of the protocol. */
static bool obey(struct service *service, struct talk *talk, struct word line)
{
	static const char version[] = "version:";
	const struct word command = next_word(&line);

	if (word_is(command, "query"))
		return query(service, talk, line);
	if (word_is((struct word){ command.data, min_size(command.length, strlen(version)) },
		    version))
		return say(service, talk, "OK\r\n");
	if (word_is(command, "status"))
		return say(service, talk, "NOT SUPPORTED\r\n");
	if (word_is(command, "upshift") || word_is(command, "downshift"))
		return say(service, talk, NOT_OK);
	talk->has_ended = true;
	return !command.length || word_is(command, "bye");
}

static size_t take(struct service *service, struct talk *talk, const char *data, size_t length)
{
	const size_t bytes =
		framing_line(&talk->framing, data, min_size(length, NSRL_LINE_BYTES_MAX));

	if (bytes ? obey(service, talk, (struct word){ data, bytes }) :
		    length < NSRL_LINE_BYTES_MAX)
		return bytes;
	service->counters.protocol_errors++;
	talk->has_ended = true;
	say(service, talk, NOT_OK);
	return length;
}

const struct protocol nsrl_protocol = { take, refuse, false };
