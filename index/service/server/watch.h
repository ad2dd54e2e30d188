/*
 * A disk that has vanished, or from which this machine has been fenced, changes nothing in RAM, and
 * a read of it may hang instead of failing. So a thread of its own probes the device: it reads the
 * superblocks past the page cache. The watch vouches for what is in RAM only within TRUST_SECONDS
 * of the start of the last probe that succeeded. Whoever takes a fenced disk over waits that long.
 */
#ifndef SERVER_WATCH_H
#define SERVER_WATCH_H

#include "diskfmt/superblock.h"

struct watch;

/* What the probes have found. */
struct verdict {
	bool vouches;
	uint64_t lapses;  /* times that it did not, and then did again */
	uint64_t age_ms;  /* since the last probe that succeeded began */
	bool is_final;	  /* The path holds another index now. */
	struct fault why; /* if either of those says so */
};

/* `super` is of the index that the path must keep. */
int watch_start(const char *path, const struct superblock *super, struct watch **watch,
		struct fault *fault);

/* Does not wait for a probe that hangs. `watch` may be NULL. */
void watch_end(struct watch *watch);

/* The caller must forget what is in RAM if there has been a lapse since it last asked. */
void watch_judge(struct watch *watch, struct verdict *verdict);

/* Whether it vouches, and has done so ever since watch_judge() last said that. */
bool watch_allows(void *watch);

#endif
