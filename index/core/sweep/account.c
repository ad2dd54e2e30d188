#include "index/core/sweep/account.h"

#include "index/core/table/damage.h"

/* Adds to this many regions are worth a sweep. The table of entries is then half full. */
#define REGIONS_MAX ((size_t)8192)
#define ENTRIES (2 * REGIONS_MAX)

/* Growth for a full chain is tried again with this part more digests, or so many more blocks. */
#define MORE_DIGESTS_SHARE 16U
#define MORE_BLOCKS (MIB / BLOCK_BYTES)

struct account_entry {
	uint64_t region;
	uint64_t adds; /* 0 if the entry is unused */
};

void account_open(struct account *account, const struct log *log)
{
	*account = (struct account){ .generation = log->store->super.generation,
				     .entries = account->entries };
	if (log_blocks(log) ||
	    buffer_grow(&account->entries, ENTRIES * sizeof(struct account_entry)))
		return;
	memset(account->entries.data, 0, ENTRIES * sizeof(struct account_entry));
	account->is_open = true;
}

void account_free(struct account *account)
{
	account_close(account);
	buffer_free(&account->entries);
}

bool account_holds(const struct account *account, const struct log *log)
{
	return account->is_open && account->generation == log->store->super.generation &&
	       account->changes == log->tally.changes && !log->tally.removes &&
	       !damage_is_known(log->store);
}

static struct account_entry *entry_for(const struct account *account, uint64_t region)
{
	struct account_entry *entries = account->entries.data;
	size_t i = (size_t)(region * 0x9e3779b97f4a7c15U >> 40) % ENTRIES;

	while (entries[i].adds && entries[i].region != region)
		i = (i + 1) % ENTRIES;
	return &entries[i];
}

uint64_t account_adds(const struct account *account, uint64_t region)
{
	return account->is_open ? entry_for(account, region)->adds : 0;
}

void account_enter(struct account *account, uint64_t region, uint64_t adds)
{
	struct account_entry *entry;

	if (!account->is_open || !adds)
		return;
	entry = entry_for(account, region);
	account->regions += !entry->adds;
	*entry = (struct account_entry){ region, entry->adds + adds };
	account->is_open = account->regions < REGIONS_MAX;
}

void full_chains_note(struct full_chains *full, const struct log *log, uint64_t position,
		      uint64_t most_regions)
{
	const struct store *store = log->store;

	if (!full_chains_review(full, log))
		*full = (struct full_chains){
			.epoch = store->super.table.epoch,
			.options = store->super.options,
			.removes = log->removes_seen,
			.digests = log_digests(log),
			.limit = store_limit(store),
			.most_regions = most_regions,
			.free_blocks = UINT64_MAX,
		};
	full->free_blocks = min_u64(full->free_blocks, device_free_blocks(store->device));
	full->positions[full->count++ % FULL_CHAINS_MAX] = position;
}

static bool may_have_room(const struct full_chains *full, const struct log *log)
{
	const struct store *store = log->store;

	return full->epoch != store->super.table.epoch || superblock_resizing(&store->super) ||
	       full->options != store->super.options || full->removes != log->removes_seen ||
	       full->limit != store_limit(store) || damage_is_known(store) ||
	       excess(log_digests(log), full->digests) > full->digests / MORE_DIGESTS_SHARE ||
	       excess(device_free_blocks(store->device), full->free_blocks) > MORE_BLOCKS;
}

bool full_chains_review(struct full_chains *full, const struct log *log)
{
	if (full->count && may_have_room(full, log))
		full->count = 0;
	return full->count;
}

bool full_chains_have(const struct full_chains *full, uint64_t position)
{
	for (size_t i = 0; i < min_size(full->count, FULL_CHAINS_MAX); i++)
		if (multiply_high(full->positions[i], full->most_regions) ==
		    multiply_high(position, full->most_regions))
			return true;
	return false;
}
