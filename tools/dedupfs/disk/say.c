#include "tools/dedupfs/disk/say.h"

#include <errno.h>
#include <stdarg.h>
#include <stdbool.h>
#include <string.h>
#include <syslog.h>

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

void say(const char *format, ...)
{
	char text[4608];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	if (to_syslog) {
		syslog(LOG_DAEMON | LOG_WARNING, "%s", text);
		return;
	}
	flockfile(stderr);
	fputs("fhfec-dedupfs: ", stderr);
	say_escaped(stderr, text);
	putc('\n', stderr);
	funlockfile(stderr);
}

int failure_errno(const char *what)
{
	const int err = errno ? errno : EIO;

	return failure(-err, "%s: %s", what, strerror(err));
}
