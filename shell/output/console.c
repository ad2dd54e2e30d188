#include "shell/output/console.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "diskfmt/base/clock.h"
#include "shell/output/text.h"

#define MESSAGE_BYTES 4608
#define QUIET_MS 1000
#define REDRAW_MS 200
#define LONG_WAIT_MS 2000

static struct {
	const char *program;
	uint64_t next_draw_ms;
	bool drawn;
	bool told_of_wait;
} console;

static volatile sig_atomic_t interrupted;

static void on_interrupt(int signal_number)
{
	(void)signal_number;
	interrupted = 1;
}

void console_catch_interrupts(void)
{
	sigaction(SIGINT, &(struct sigaction){ .sa_handler = on_interrupt }, NULL);
}

bool console_interrupted(void)
{
	return interrupted;
}

bool console_has_colour(void)
{
	const char *refusal = getenv("NO_COLOR");
	const char *terminal = getenv("TERM");

	return isatty(STDOUT_FILENO) && !(refusal && *refusal) && terminal &&
	       strcmp(terminal, "dumb") != 0;
}

void console_init(const char *program)
{
	console.program = program;
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	/* A closed standard descriptor keeps failing, and no file that we open takes its place. */
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		if (fcntl(fd, F_GETFD) < 0 &&
		    open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY) != fd)
			_exit(STATUS_TROUBLE);
	console_start_work();
}

const char *console_program(void)
{
	return console.program;
}

void complain(const char *format, ...)
{
	char text[MESSAGE_BYTES];
	char escaped[TEXT_ESCAPE_GROWTH * MESSAGE_BYTES];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	*text_escape(escaped, text, strlen(text)) = '\0';
	console_clear();
	fflush(stdout);
	fprintf(stderr, "%s: %s\n", console.program, escaped);
}

void console_start_work(void)
{
	console.next_draw_ms = clock_ms() + QUIET_MS;
	console.told_of_wait = false;
	interrupted = 0;
}

void console_progress(const char *task, uint64_t done, uint64_t total)
{
	const uint64_t now = clock_ms();

	if (now < console.next_draw_ms)
		return;
	console.next_draw_ms = now + REDRAW_MS;
	if (!isatty(STDERR_FILENO))
		return;
	if (total)
		fprintf(stderr, "\r%s: %.0f%%\033[K", task, 100 * (double)done / (double)total);
	else
		fprintf(stderr, "\r%s: %" PRIu64 "\033[K", task, done);
	console.drawn = true;
}

void console_clear(void)
{
	if (console.drawn)
		fputs("\r\033[K", stderr);
	console.drawn = false;
}

static void tell_of_wait(const char *path, const struct fhfec_event *event)
{
	if (event->done < LONG_WAIT_MS || console.told_of_wait)
		return;
	console.told_of_wait = true;
	if (event->pid)
		complain("%s: waiting for process %ld, which holds its lock", path, event->pid);
	else
		complain("%s: waiting for another process, which holds its lock", path);
}

int console_observe(void *context, const struct fhfec_event *event)
{
	if (event->kind == FHFEC_EVENT_PROGRESS)
		console_progress(event->text, event->done, event->total);
	else if (event->kind == FHFEC_EVENT_WAITING)
		tell_of_wait(context, event);
	else if (event->kind == FHFEC_EVENT_WARNING)
		complain("%s: warning: %s", (const char *)context, event->text);
	return interrupted;
}

int console_finish(int status, int failure)
{
	const int cause = fflush(stdout) ? errno : EIO;

	console_clear();
	if (!ferror(stdout))
		return status;
	if (!interrupted && cause != EPIPE)
		complain("cannot write to standard output: %s", strerror(cause));
	clearerr(stdout);
	return failure;
}
