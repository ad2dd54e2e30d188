#include "index/core/sweep/warnings.h"

#include <errno.h>
#include <inttypes.h>

#include "index/core/plan/headroom.h"
#include "index/core/plan/model.h"
#include "index/core/plan/resize_plan.h"

#define WAY_OUT "see to the device, or run fhfec check --repair"

enum warning {
	LONG_CHAIN,
	NEARLY_FULL,
	NOT_RESIDENT,
	RESUMING,
	CARRIED,
	GROWTH_WAITS,
	STALL,
	REVERSAL,
	UNFINISHED_REPAIR,
	NO_SCRATCH,
};

static bool has_warned(const struct store *store, enum warning warning)
{
	return store->warned >> warning & 1;
}

#define warn_once(store, warning, ...)                                       \
	do {                                                                 \
		if (!has_warned(store, warning))                             \
			store_tell(store, FHFEC_EVENT_WARNING, __VA_ARGS__); \
		(store)->warned |= 1U << (warning);                          \
	} while (0)

const char *crowding_advice(const struct log *log)
{
	const struct table *table = &log->store->super.table;
	const uint64_t mean = log_digests(log) / table->regions / table->slots;

	if (mean > table->longest_chain / 8)
		return "the index has far too few regions; raise r with fhfec resize --capacity, "
		       "and if its digests are not evenly spread, use one made with fhfec-mkfs --keyed";
	return "many digests share their first bits; for a long sorted list, give its length to "
	       "fhfec resize --capacity, and otherwise use an index made with fhfec-mkfs --keyed";
}

void warn_if_chains_are_long(const struct log *log)
{
	struct store *store = log->store;
	const struct tuning *tuning = store->tuning;
	const uint64_t longest = store->super.table.longest_chain;

	if (longest >= tuning->chain_warning)
		warn_once(store, LONG_CHAIN,
			  "a chain has %" PRIu64 " sectors, and at %" PRIu64
			  " it takes no more: %s",
			  longest, tuning->chain_limit, crowding_advice(log));
}

/* Others fill an image's file system too, so the estimate is made again on the way. */
void warn_if_nearly_full(const struct log *log, uint64_t *check_at)
{
	struct store *store = log->store;
	const uint64_t digests = log_digests(log);
	uint64_t most;

	if (has_warned(store, NEARLY_FULL) || digests < *check_at || !store->observer)
		return;
	most = headroom_of(&store->super, device_fixed_blocks(store->device),
			   device_free_blocks(store->device), digests)
		       .digests;
	*check_at = digests + min_u64(excess(headroom_low_at(most), digests) / 16, digests);
	if (headroom_is_low(digests, most))
		warn_once(store, NEARLY_FULL, "%s", headroom_describe(digests, most).text);
}

void warn_if_no_longer_resident(struct store *store)
{
	if (store->cache.mode == CACHE_RESIDENT && store->cache.fill.has_gaps)
		warn_once(store, NOT_RESIDENT,
			  "the digests have outgrown the %" PRIu64
			  " bytes of memory that are theirs, "
			  "and are no longer all resident; the others are read from the disk",
			  cache_share(&store->cache));
}

void warn_of_unfinished_repair(struct store *store)
{
	warn_once(
		store, UNFINISHED_REPAIR,
		"a repair was interrupted, and digests that it gave up read as new; run fhfec check --repair, which will name them");
}

void warn_of_scratch(struct store *store)
{
	warn_once(store, NO_SCRATCH, "%.220s; going on in smaller batches, which is slower",
		  store->fault.text);
}

void warn_of_resuming(struct store *store)
{
	const struct superblock *super = &store->super;

	/* Nobody needs a way out of a mere doubling. */
	if (super->next.regions > 2 * super->table.regions &&
	    !(super->incompat & INCOMPAT_REVERSED))
		warn_once(store, RESUMING,
			  "finishing an interrupted resize to r = %s, which is %.0f%% done; "
			  "to give it up instead, interrupt this and run fhfec resize %s",
			  say_r(super->next.regions).text, 100 * resize_share_moved(super),
			  say_regions_option(super->table.regions).text);
}

static struct fault describe_carried_changes(const struct store *store)
{
	struct fault words;

	fault_set(&words,
		  "%.150s; %" PRIu64
		  " changes that cannot reach their sectors stay in the log; " WAY_OUT,
		  store->latest_damage.text, store->super.carried);
	return words;
}

void warn_of_carried_changes(struct store *store)
{
	warn_once(store, CARRIED, "%s", describe_carried_changes(store).text);
}

int fail_for_carried_changes(struct store *store)
{
	store->fault = describe_carried_changes(store);
	return -EBADMSG;
}

void warn_that_growth_waits(struct store *store)
{
	warn_once(store, GROWTH_WAITS, "growth waits, since %.150s; " WAY_OUT,
		  store->latest_damage.text);
}

static struct fault describe_stall(const struct store *store)
{
	struct fault words;

	fault_set(&words, "the resize to r = %s is stalled at %.0f%%, since %.150s; " WAY_OUT,
		  say_r(store->super.next.regions).text, 100 * resize_share_moved(&store->super),
		  store->latest_damage.text);
	return words;
}

void warn_of_stall(struct store *store)
{
	warn_once(store, STALL, "%s", describe_stall(store).text);
}

int fail_for_stall(struct store *store)
{
	store->fault = describe_stall(store);
	return -EBADMSG;
}

void warn_of_reversal(struct store *store)
{
	warn_once(store, REVERSAL,
		  "going back to r = %s, so that changes can go on, since %.150s; " WAY_OUT,
		  say_r(store->super.next.regions).text, store->latest_damage.text);
}
