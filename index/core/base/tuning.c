#include "index/core/base/tuning.h"

#include "diskfmt/layout.h"
#include "index/fhfec.h"

const struct tuning tuning_default = {
	.short_log_blocks = 64,
	.short_log_changes = 512,
	.log_kept_blocks = LOG_KEPT_BLOCKS,
	.witness_blocks = 16,
	.witness_ms = 20,
	.chain_warning = 1024,
	.chain_limit = CHAIN_LIMIT,
	.sort_keys = 65536,
	.sweep_blocks = 256,
	.grow_blocks = 128,
	.fill_blocks = 1024,
	.resize_blocks = 8192,
	.fill_block_ns = 2000,
	.filter_misses = 256,
	.retry_ms = 10000,
	.unread_blocks = FHFEC_REPAIR_UNREADABLE_MAX,
};
