#include "index/service/server/notice.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "diskfmt/base/clock.h"

void notices_sum_up(struct notices *notices, uint64_t now_ms)
{
	for (struct notice_period *period = notices->periods; period < notices->periods + TOPICS;
	     period++) {
		char text[FAULT_BYTES + 64];

		if (now_ms < period->ends_ms)
			continue;
		if (period->lines > NOTICE_LINES) {
			snprintf(text, sizeof(text), "%s (the last of %" PRIu64 " more such lines)",
				 period->latest.text, period->lines - NOTICE_LINES);
			notices->log(notices->context, text);
		}
		period->lines = 0;
	}
}

void notice(struct notices *notices, enum topic topic, const char *format, ...)
{
	struct notice_period *period = &notices->periods[topic];
	va_list arguments;

	if (!notices->log)
		return;
	va_start(arguments, format);
	vsnprintf(period->latest.text, sizeof(period->latest.text), format, arguments);
	va_end(arguments);
	if (!period->lines++)
		period->ends_ms = clock_ms() + NOTICE_PERIOD_MS;
	if (period->lines <= NOTICE_LINES)
		notices->log(notices->context, period->latest.text);
}
