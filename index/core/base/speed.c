#include "index/core/base/speed.h"

#include <math.h>

/* A sample ends after this many reads, or after the least count once it has taken that long. */
#define SAMPLE_READS 64U
#define SAMPLE_READS_MIN 4U
#define SAMPLE_NS 20000000U

/* One sample moves an estimate no further, so a device that stalls once does little harm. */
#define RISE_MAX 4.0
#define FALL_MAX 2.0

/* Reads that nobody had to wait for say only that the device is faster than its reader. */
#define COST_MIN_NS 1000.0

/* If reads this short are slow, their seeks are to blame. */
#define SHORT_READ_BLOCKS 16U

#define SLOW_SEEK_NS 500000.0
#define SEEK_BLOCKS_MAX 4096.0

/* Reading through shows nothing of seeks. The estimate fades until one is tried again. */
#define SEEK_FADING 0.999

const struct speed speed_unknown = { .seek_ns = 20000, .block_ns = 20000 };

/* Each estimate takes a part of the correction that matches its share of the predicted time. */
static void learn(struct speed *speed)
{
	const double seeking = (double)speed->seeks * speed->seek_ns;
	const double predicted = seeking + (double)speed->blocks * speed->block_ns;
	const double error =
		fmin(fmax((double)speed->waited_ns / predicted, 1 / FALL_MAX), RISE_MAX);
	const bool are_short = speed->blocks <= speed->seeks * SHORT_READ_BLOCKS;
	const double share = are_short && error > 1 ? 1 : seeking / predicted;
	const double fading = !speed->seeks && speed->has_read_through ? SEEK_FADING : 1;

	*speed = (struct speed){
		.seek_ns = fmax(speed->seek_ns * pow(error, share) * fading, COST_MIN_NS),
		.block_ns = fmax(speed->block_ns * pow(error, 1 - share), COST_MIN_NS),
		.is_quick = speed->waited_ns < SAMPLE_NS,
		.next_block = speed->next_block,
	};
}

void speed_note_read(struct speed *speed, uint64_t first, size_t count)
{
	speed->reads++;
	speed->seeks += first != speed->next_block;
	speed->blocks += count;
	speed->next_block = first + count;
	if (speed->reads >= (speed->waited_ns < SAMPLE_NS ? SAMPLE_READS : SAMPLE_READS_MIN))
		learn(speed);
}

uint64_t speed_seek_blocks(const struct speed *speed)
{
	if (speed->seek_ns < SLOW_SEEK_NS)
		return 0;
	return (uint64_t)fmin(speed->seek_ns / speed->block_ns, SEEK_BLOCKS_MAX);
}

double speed_read_ns(const struct speed *speed, uint64_t count, uint64_t blocks)
{
	return fmin((double)count * (speed->seek_ns + speed->block_ns),
		    (double)blocks * speed->block_ns);
}
