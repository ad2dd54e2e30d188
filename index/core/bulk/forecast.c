#include "index/core/bulk/forecast.h"

#include <math.h>

#include "diskfmt/layout.h"
#include "index/core/base/budget.h"
#include "index/core/bulk/passes.h"
#include "index/core/plan/model.h"

/* The bytes of a table's sectors, with their chains. */
static double bytes_of(const struct table *table, uint64_t digests)
{
	const double regions = (double)table->regions;

	return model_reads_per_miss((double)digests / regions, table->slots) * regions *
	       table->shape.sector_bytes;
}

struct traffic {
	double read;
	double written;
};

/*
 * A round reads the table to count, and to grow it if it does. It then reads it for the lookups and
 * for the sweeps, which write it to the journal and to its place.
 */
static void add_round(struct traffic *traffic, const struct table *last, uint64_t before,
		      uint64_t after)
{
	const struct shape *shape = &last->shape;
	const struct table old =
		table_make(shape, min_u64(model_regions(shape, before), last->regions), 0);
	const struct table grown =
		table_make(shape, min_u64(model_regions(shape, after), last->regions), 0);

	if (grown.regions > old.regions) {
		traffic->read += 2 * bytes_of(&old, before);
		traffic->written += bytes_of(&grown, before);
	}
	traffic->read += 2 * bytes_of(&grown, before);
	traffic->written += 2 * bytes_of(&grown, after);
}

/* Beyond this many rounds, each that is worked out stands for several. */
#define ROUNDS_SAMPLED 64U

/* The scratch file is written once, and read to count, to apply and to answer. */
static void forecast_load(struct forecast *forecast, const struct table *table, uint64_t digests,
			  uint64_t memory)
{
	const struct shape *shape = &table->shape;
	const struct request_form form = { FHFEC_ADD, false, shape->key_bytes, shape->value_bytes,
					   shape->value_bytes };
	struct traffic traffic = { 0, (double)digests * (double)change_bytes(shape) };
	struct segments segments;
	uint64_t round;
	uint64_t stride;

	segments_init(&segments, &form, (struct scratch){ 0 });
	round = (uint64_t)passes_record_limit(&form, memory) *
		passes_segment_limit(&segments, memory);
	forecast->rounds = div_up(digests, round);
	stride = div_up(forecast->rounds, ROUNDS_SAMPLED);
	if (digests <= passes_batch_limit(&form, shape, memory)) {
		traffic.written += bytes_of(table, digests);
	} else {
		const double spilled = (double)segments_bytes_for(&segments, digests);

		forecast->scratch_bytes = segments_bytes_for(&segments, min_u64(digests, round));
		traffic.read += 3 * spilled;
		traffic.written += spilled;
		for (uint64_t i = 0; i < forecast->rounds; i += stride) {
			const double times = (double)min_u64(stride, forecast->rounds - i);
			struct traffic one = { 0 };

			add_round(&one, table, i * round, min_u64((i + 1) * round, digests));
			traffic.read += times * one.read;
			traffic.written += times * one.written;
		}
	}
	forecast->load_bytes_written = (uint64_t)fmin(traffic.written, 0x1p62);
	forecast->load_bytes_moved = (uint64_t)fmin(traffic.written + traffic.read, 0x1p62);
}

/* How many of `blocks` are hit by so many evenly spread digests. */
static double blocks_hit(double blocks, double digests)
{
	return blocks * -expm1(-digests / blocks);
}

/* No credit is given for the filter, which a large table does not have. */
static void forecast_steady(struct forecast *forecast, const struct table *table, uint64_t pending,
			    uint64_t limit)
{
	const double blocks = (double)table_blocks(table);
	const uint64_t commit_blocks = div_up(FORECAST_BATCH, log_block_capacity(&table->shape));
	const uint64_t logged = layout_for_new(table, limit).log * FORECAST_BATCH / commit_blocks;
	const uint64_t changes =
		max_u64(min_u64(pending_packed_limit(&table->shape, pending), logged), 1);
	const double swept = blocks_hit(blocks, (double)changes) / (double)changes;
	const double looked_up = blocks_hit(blocks, FORECAST_BATCH) / FORECAST_BATCH;

	forecast->changes_a_sweep = changes;
	forecast->steady_bytes_written =
		BLOCK_BYTES * ((double)commit_blocks / FORECAST_BATCH + 2 * swept);
	forecast->steady_bytes_moved =
		forecast->steady_bytes_written + BLOCK_BYTES * (looked_up + swept);
}

struct forecast forecast_of(const struct table *table, uint64_t digests, uint64_t memory,
			    uint64_t limit)
{
	const struct budget budget = budget_of(memory, 0);
	struct forecast forecast = { 0 };

	forecast_load(&forecast, table, digests,
		      budget.batch + budget.pending / PENDING_LENT_SHARE);
	forecast_steady(&forecast, table, budget.pending, limit);
	return forecast;
}
