#include "shell/output/console.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "diskfmt/base/clock.h"
#include "shell/output/text.h"
#include "shell/output/units.h"

#define WIDTH_MIN 30U
#define WIDTH_MAX 80U

#define MESSAGE_BYTES 4608
#define QUIET_MS 1000
#define REDRAW_MS 200
#define LONG_WAIT_MS 2000

static struct {
	const char *program;
	uint64_t next_draw_ms;
	bool drawn;
	bool told_of_wait;

	/* The rate is the mean since the present task was first reported. */
	char task[32];
	uint64_t began_ms;
	uint64_t done_at_first;
	uint64_t done;
} console;

size_t console_width(void)
{
	struct winsize size;

	if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) || !size.ws_col)
		return WIDTH_MAX;
	return (size_t)min_u64(max_u64(size.ws_col, WIDTH_MIN), WIDTH_MAX);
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
	console.task[0] = '\0';
	signals_forget();
}

bool console_progress_is_due(void)
{
	return clock_ms() >= console.next_draw_ms;
}

static void draw_pace(uint64_t total, const char *unit, uint64_t now)
{
	const double rate = 1000 * (double)(console.done - console.done_at_first) /
			    (double)max_u64(now - console.began_ms, 1);

	if (now - console.began_ms < REDRAW_MS || rate <= 0)
		return;
	if (unit)
		fprintf(stderr, ", %s %s a second", say_count((uint64_t)rate).text, unit);
	else if (total)
		fprintf(stderr, ", %.2g%% a second", 100 * rate / (double)total);
	if (total)
		fprintf(stderr, ", %s left",
			say_seconds((uint64_t)((double)excess(total, console.done) / rate)).text);
}

void console_progress(const char *task, uint64_t done, uint64_t total, const char *unit)
{
	const uint64_t now = clock_ms();

	if (done < console.done || strncmp(task, console.task, sizeof(console.task) - 1) != 0) {
		snprintf(console.task, sizeof(console.task), "%s", task);
		console.began_ms = now;
		console.done_at_first = done;
	}
	console.done = done;
	if (now < console.next_draw_ms)
		return;
	console.next_draw_ms = now + REDRAW_MS;
	if (!isatty(STDERR_FILENO))
		return;
	if (total)
		fprintf(stderr, "\r%s: %.0f%%", task, 100 * (double)done / (double)total);
	else
		fprintf(stderr, "\r%s: %s", task, say_count(done).text);
	draw_pace(total, unit, now);
	fputs("\033[K", stderr);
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
		console_progress(event->text, event->done, event->total, event->unit);
	else if (event->kind == FHFEC_EVENT_WAITING)
		tell_of_wait(context, event);
	else if (event->kind == FHFEC_EVENT_WARNING)
		complain("%s: warning: %s", (const char *)context, event->text);
	return signals_ask_to_stop();
}

int console_observe_without_sweeps(void *context, const struct fhfec_event *event)
{
	if (event->kind == FHFEC_EVENT_PROGRESS && !strcmp(event->text, "sweeping"))
		return signals_ask_to_stop();
	return console_observe(context, event);
}

int console_finish(int status, int failure)
{
	const int cause = fflush(stdout) ? errno : EIO;

	console_clear();
	if (!ferror(stdout))
		return status;
	if (!signals_ask_to_stop() && cause != EPIPE)
		complain("cannot write to standard output: %s", strerror(cause));
	clearerr(stdout);
	return failure;
}
