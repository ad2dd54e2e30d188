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

#define SLOW_SEEK_NS 500000.0
#define SEEK_BLOCKS_MAX 4096.0

/* Reading through shows nothing of seeks. The estimate fades until one is tried again. */
#define SEEK_FADING 0.999

const struct speed speed_unknown = { .seek_ns = 20000, .block_ns = 20000 };

static double revised(double estimate, double measured)
{
	return fmax(fmin(fmax(measured, estimate / FALL_MAX), estimate * RISE_MAX), COST_MIN_NS);
}

void speed_note_read(struct speed *speed, uint64_t first, size_t count, uint64_t waited_ns)
{
	const bool seeks = first != speed->next_block;
	struct speed_sample *sample = seeks ? &speed->seeking : &speed->continuing;
	const double waited = (double)(sample->waited_ns += waited_ns);
	const double blocks = (double)(sample->blocks += count);

	speed->next_block = first + count;
	if (++sample->reads < (waited < SAMPLE_NS ? SAMPLE_READS : SAMPLE_READS_MIN))
		return;
	if (seeks) {
		speed->seek_ns = revised(speed->seek_ns, (waited - blocks * speed->block_ns) /
								 (double)sample->reads);
	} else {
		speed->block_ns = revised(speed->block_ns, waited / blocks);
		speed->seek_ns *= speed->has_read_through ? SEEK_FADING : 1;
		speed->has_read_through = false;
	}
	speed->is_quick = waited < SAMPLE_NS;
	*sample = (struct speed_sample){ 0 };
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
