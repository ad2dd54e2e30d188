#include "index/core/sweep/warnings.h"

#include <errno.h>
#include <inttypes.h>

#include "index/core/plan/headroom.h"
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
};

static bool has_warned(const struct fhfec *index, enum warning warning)
{
	return index->warned >> warning & 1;
}

#define warn_once(index, warning, ...)                                                 \
	do {                                                                           \
		if (!has_warned(index, warning))                                       \
			store_tell(&(index)->store, FHFEC_EVENT_WARNING, __VA_ARGS__); \
		(index)->warned |= 1U << (warning);                                    \
	} while (0)

const char *crowding_advice(const struct fhfec *index)
{
	const struct table *table = &index->store.super.table;
	const uint64_t mean = (log_digests(&index->log) >> table->bits) / table->slots;

	if (mean > table->longest_chain / 8)
		return "the index has far too few regions; raise r with fhfec resize, and if its "
		       "digests are not evenly spread, use one made with fhfec-mkfs --keyed";
	return "many digests share their first bits; unless a sorted list is being loaded, use an "
	       "index made with fhfec-mkfs --keyed";
}

void warn_if_chains_are_long(struct fhfec *index)
{
	const struct tuning *tuning = index->store.tuning;
	const uint64_t longest = index->store.super.table.longest_chain;

	if (index->added && longest >= tuning->chain_warning)
		warn_once(index, LONG_CHAIN,
			  "a chain has %" PRIu64 " sectors, and at %" PRIu64
			  " it takes no more: %s",
			  longest, tuning->chain_limit, crowding_advice(index));
}

/* Others fill an image's file system too, so the estimate is made again on the way. */
void warn_if_nearly_full(struct fhfec *index)
{
	struct store *store = &index->store;
	const uint64_t digests = log_digests(&index->log);
	uint64_t most;

	if (has_warned(index, NEARLY_FULL) || digests < index->fill_check_at || !store->observer)
		return;
	most = headroom_of(&store->super, device_fixed_blocks(store->device),
			   device_free_blocks(store->device), digests)
		       .digests;
	index->fill_check_at =
		digests + min_u64(excess(headroom_low_at(most), digests) / 16, digests);
	if (headroom_is_low(digests, most))
		warn_once(index, NEARLY_FULL, "%s", headroom_describe(digests, most).text);
}

void warn_if_no_longer_resident(struct fhfec *index)
{
	if (index->store.cache.outgrown)
		warn_once(index, NOT_RESIDENT,
			  "the digests have outgrown the %" PRIu64
			  " bytes of memory that are theirs, "
			  "and are no longer resident; lookups go on from the disk",
			  index->store.cache.memory);
}

void warn_of_unfinished_repair(struct fhfec *index)
{
	warn_once(
		index, UNFINISHED_REPAIR,
		"a repair was interrupted, and digests that it gave up read as new; run fhfec check --repair, which will name them");
}

void warn_of_resuming(struct fhfec *index)
{
	const struct superblock *super = &index->store.super;

	/* Nobody needs a way out of a mere doubling. */
	if (super->next.bits > super->table.bits + 1 && !(super->incompat & INCOMPAT_REVERSED))
		warn_once(index, RESUMING,
			  "finishing an interrupted resize to r = %" PRIu32
			  ", which is %.0f%% done; "
			  "to give it up instead, interrupt this and run fhfec resize -r %" PRIu32,
			  super->next.bits, 100 * resize_share_moved(super), super->table.bits);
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

void warn_of_carried_changes(struct fhfec *index)
{
	warn_once(index, CARRIED, "%s", describe_carried_changes(&index->store).text);
}

int fail_for_carried_changes(struct fhfec *index)
{
	index->store.fault = describe_carried_changes(&index->store);
	return -EBADMSG;
}

void warn_that_growth_waits(struct fhfec *index)
{
	warn_once(index, GROWTH_WAITS, "growth waits, since %.150s; " WAY_OUT,
		  index->store.latest_damage.text);
}

static struct fault describe_stall(const struct store *store)
{
	struct fault words;

	fault_set(&words,
		  "the resize to r = %" PRIu32 " is stalled at %.0f%%, since %.150s; " WAY_OUT,
		  store->super.next.bits, 100 * resize_share_moved(&store->super),
		  store->latest_damage.text);
	return words;
}

void warn_of_stall(struct fhfec *index)
{
	warn_once(index, STALL, "%s", describe_stall(&index->store).text);
}

int fail_for_stall(struct fhfec *index)
{
	index->store.fault = describe_stall(&index->store);
	return -EBADMSG;
}

void warn_of_reversal(struct fhfec *index)
{
	warn_once(index, REVERSAL,
		  "going back to r = %" PRIu32
		  ", so that changes can go on, since %.150s; " WAY_OUT,
		  index->store.super.next.bits, index->store.latest_damage.text);
}
