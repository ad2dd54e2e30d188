#include "shell/output/signals.h"

#include <poll.h>
#include <signal.h>

#include "diskfmt/base/bytes.h"
#include "diskfmt/base/clock.h"

#define INSISTENCE_MS 1000U

static const int numbers[] = { SIGINT, SIGTERM, SIGHUP };
static bool is_deferred[COUNT_OF(numbers)];

static volatile sig_atomic_t has_come[NSIG];
static volatile sig_atomic_t asks_to_stop;
static volatile sig_atomic_t insists;
static bool was_noticed;

static void on_signal(int number)
{
	static uint64_t first_ms;

	if (asks_to_stop)
		insists |= clock_ms() - first_ms >= INSISTENCE_MS;
	else
		first_ms = clock_ms();
	asks_to_stop = 1;
	has_come[number] = 1;
}

static void catch_signal(int number)
{
	struct sigaction action = { .sa_handler = on_signal };

	sigfillset(&action.sa_mask);
	sigaction(number, &action, NULL);
}

void signals_catch_interrupts(void)
{
	catch_signal(SIGINT);
}

void signals_defer(void)
{
	for (size_t i = 0; i < COUNT_OF(numbers); i++) {
		struct sigaction present;

		if (!sigaction(numbers[i], NULL, &present) && present.sa_handler == SIG_DFL) {
			is_deferred[i] = true;
			catch_signal(numbers[i]);
		}
	}
}

void signals_deliver(void)
{
	for (size_t i = 0; i < COUNT_OF(numbers); i++) {
		if (!is_deferred[i])
			continue;
		is_deferred[i] = false;
		signal(numbers[i], SIG_DFL);
		if (has_come[numbers[i]])
			raise(numbers[i]);
	}
}

bool signals_ask_to_stop(void)
{
	return asks_to_stop;
}

bool signals_are_news(void)
{
	const bool is_news = asks_to_stop && !was_noticed;

	was_noticed |= is_news;
	return is_news;
}

bool signals_insist(void)
{
	return insists;
}

bool signals_await(int fd)
{
	sigset_t held;
	sigset_t usual;

	sigemptyset(&held);
	for (size_t i = 0; i < COUNT_OF(numbers); i++)
		sigaddset(&held, numbers[i]);
	pthread_sigmask(SIG_BLOCK, &held, &usual);
	if (!asks_to_stop)
		ppoll(&(struct pollfd){ fd, POLLIN, 0 }, 1, NULL, &usual);
	pthread_sigmask(SIG_SETMASK, &usual, NULL);
	return !asks_to_stop;
}

void signals_forget(void)
{
	asks_to_stop = 0;
	insists = 0;
	was_noticed = false;
}
