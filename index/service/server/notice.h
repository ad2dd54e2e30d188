/* The service's log. Clients can cause a line with every request, so each topic has a limit. */
#ifndef SERVER_NOTICE_H
#define SERVER_NOTICE_H

#include "diskfmt/base/bytes.h"
#include "diskfmt/base/fault.h"

/* A topic gets so many lines in each period. The others are counted. */
#define NOTICE_LINES 3U
#define NOTICE_PERIOD_MS 10000U

enum topic {
	TOPIC_ANSWERS, /* that the index did not give */
	TOPIC_DAMAGE,
	TOPIC_UPKEEP,
	TOPIC_LOCK,
	TOPIC_DEVICE,
	TOPIC_CONNECTIONS,
	TOPIC_PASSWORDS,
	TOPIC_NSRL,
	TOPIC_ABANDONED,
	TOPIC_SHARDS,
	TOPIC_STOP,
	TOPICS,
};

struct notices {
	void (*log)(void *context, const char *text); /* may be NULL */
	void *context;
	struct notice_period {
		uint64_t ends_ms;
		uint64_t lines;
		struct fault latest;
	} periods[TOPICS];
};

void notice(struct notices *notices, enum topic topic, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* Says how many lines were left out of the periods that are over by then. */
void notices_sum_up(struct notices *notices, uint64_t now_ms);

#endif
