/* Time that only moves forward. */
#ifndef BASE_CLOCK_H
#define BASE_CLOCK_H

#include <stdbool.h>
#include <stdint.h>
#include <time.h>

static inline uint64_t clock_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static inline uint64_t clock_ms(void)
{
	return clock_ns() / 1000000;
}

/* Whether the clock_ms() in `*at` has come. If so, sets it `interval` milliseconds ahead. */
static inline bool clock_is_time(uint64_t *at, uint64_t interval)
{
	const uint64_t now = clock_ms();

	if (now < *at)
		return false;
	*at = now + interval;
	return true;
}

#endif
