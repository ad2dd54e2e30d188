#include "tools/dedupfs/disk/say.h"

#include <errno.h>
#include <stdarg.h>
#include <stdbool.h>
#include <string.h>
#include <syslog.h>
#include <xxhash.h>

#include "diskfmt/base/clock.h"

#define REMEMBERED 256U
#define REPEAT_MS 600000U

static bool to_syslog;

void say_to_syslog(void)
{
	to_syslog = true;
}

void say_escaped(FILE *to, const char *text)
{
	for (const unsigned char *c = (const unsigned char *)text; *c; c++)
		if (*c < ' ' || *c == '\\' || *c == 0x7f)
			fprintf(to, "\\x%02x", *c);
		else
			putc(*c, to);
}

/* A fault that stays is met again at each try. Needs the lock of stderr. */
static bool is_repeated(const char *text)
{
	static struct {
		uint64_t sum;
		uint64_t until_ms;
	} said[REMEMBERED];
	const uint64_t sum = XXH3_64bits(text, strlen(text));
	const size_t at = sum % REMEMBERED;

	if (said[at].sum != sum)
		said[at].until_ms = 0;
	said[at].sum = sum;
	return !clock_is_time(&said[at].until_ms, REPEAT_MS);
}

static void tell(const char *text)
{
	if (to_syslog) {
		syslog(LOG_DAEMON | LOG_WARNING, "%s", text);
		return;
	}
	fputs("fhfec-dedupfs: ", stderr);
	say_escaped(stderr, text);
	putc('\n', stderr);
}

void say(const char *format, ...)
{
	char text[4608];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	flockfile(stderr);
	if (!is_repeated(text))
		tell(text);
	funlockfile(stderr);
}

int failure_errno(const char *what)
{
	const int err = errno ? errno : EIO;

	return failure(-err, "%s: %s", what, strerror(err));
}
