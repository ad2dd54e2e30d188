/*
 * One connection to a service, through hiredis, which is loaded on first use. Requests are only
 * queued; they go out while a reply is awaited, so neither side can block the other by writing.
 * After any error the link is good only for closing. The program must ignore SIGPIPE, which
 * hiredis does not suppress.
 */
#ifndef CLIENT_LINK_H
#define CLIENT_LINK_H

#include "diskfmt/base/bytes.h"
#include "diskfmt/base/fault.h"

#define LINK_WORDS_MAX 5

struct link_patience {
	uint64_t wait_ms; /* for the connection, and for each reply; 0: without end */
	/* Called several times a second while waiting. True stops the wait with -ECANCELED. */
	bool (*gives_up)(void *context, uint64_t silent_ms);
	void *context;
};

struct link_request {
	int count;
	const char *words[LINK_WORDS_MAX];
	size_t lengths[LINK_WORDS_MAX];
};

enum link_type {
	LINK_NIL,
	LINK_NUMBER,
	LINK_STRING,
	LINK_STATUS,
	LINK_ERROR,
	LINK_ARRAY,
	LINK_OTHER
};

/* Valid until the next link_receive(). `text` ends in NUL, and is empty for a type without one. */
struct link_reply {
	enum link_type type;
	long long number;
	const char *text;
	size_t length;
	size_t count; /* of an array's elements */
	const void *elements;
};

struct link;

/* Whether it begins with "unix:" or "tcp:". */
bool link_is_target(const char *target);

/* `fault` gets the words for every error, and must outlast the link. NULL after a failure. */
int link_open(const char *target, const struct link_patience *patience, struct fault *fault,
	      struct link **link);
void link_close(struct link *link);

int link_send(struct link *link, struct link_request *request);

/* -ECONNRESET if the connection is lost, -ETIMEDOUT after silence, -EPROTO for nonsense. */
int link_receive(struct link *link, struct link_reply *reply);

struct link_reply link_element(const struct link_reply *array, size_t i);

/* -EPROTO if more has been read than the replies that were taken. */
int link_check_drained(const struct link *link);

static inline void link_put(struct link_request *request, const void *word, size_t length)
{
	request->words[request->count] = word;
	request->lengths[request->count++] = length;
}

static inline void link_put_text(struct link_request *request, const char *word)
{
	link_put(request, word, strlen(word));
}

#endif
