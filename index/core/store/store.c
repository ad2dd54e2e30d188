#include "index/core/store/store.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "diskfmt/layout.h"
#include "diskfmt/sector.h"

/* A read this close behind a window continues it. */
#define WINDOW_REACH 4U

void store_free(struct store *store, bool inherited)
{
	if (store->device)
		device_close(store->device, inherited);
	buffer_free(&store->journal.blocks);
	buffer_free(&store->spools[0]);
	buffer_free(&store->spools[1]);
	buffer_free(&store->window_blocks);
	cache_forget(&store->cache);
}

uint64_t store_limit(const struct store *store)
{
	return layout_limit(store->super.size_limit, device_fixed_blocks(store->device));
}

int store_load_journal(struct store *store)
{
	const int err = journal_load(&store->journal, store->device, &store->super);

	store->overlaid = store->super.run.blocks != 0;
	return err == -EBADMSG ? 0 : err;
}

bool store_journal_is_damaged(const struct store *store)
{
	return store->super.options & OPTION_MENDING ||
	       (store->overlaid && store->journal.count != store->super.run.blocks);
}

void store_allocate_journal(struct store *store)
{
	if (!store->journal_allocated)
		device_reserve(store->device, store->super.journal.start,
			       store->super.journal.blocks);
	store->journal_allocated = true;
}

int store_read(struct store *store, uint64_t first, size_t count, uint8_t *data, bool *unread)
{
	const int err = device_read_around(store->device, first, count, data, unread);

	if (!err && store->overlaid)
		journal_overlay(&store->journal, first, count, data, unread);
	return err;
}

int store_finish_read(struct store *store, struct io *io, bool *unread)
{
	if (device_finish(store->device, io))
		return store_read(store, io->first, io->count, io->data, unread);
	memset(unread, false, io->count);
	if (store->overlaid)
		journal_overlay(&store->journal, io->first, io->count, io->data, unread);
	return 0;
}

int store_unread(struct store *store, uint64_t block, const uint8_t **data)
{
	static const uint8_t zeros[BLOCK_BYTES];

	*data = store->forfeited ? zeros : NULL;
	if (store->unread)
		return range_list_add(store->unread, (struct range){ block, block });
	if (!store->forfeited || range_list_contains(store->forfeited, block))
		return 0;
	return fail(&store->fault, -EIO,
		    "the block at byte %" PRIu64
		    " became unreadable during the repair, and was not "
		    "given up; see to the device, and repair again",
		    block * BLOCK_BYTES);
}

static uint8_t *window_data(const struct store *store, const struct window *window)
{
	return (uint8_t *)store->window_blocks.data +
	       (size_t)(window - store->windows) * WINDOW_BLOCKS * BLOCK_BYTES;
}

/* The window that holds the block; failing that, one that it continues; or the least recent. */
static struct window *window_for(struct store *store, uint64_t block, bool *continued)
{
	struct window *oldest = store->windows;
	struct window *before = NULL;

	for (struct window *window = store->windows; window < store->windows + STORE_WINDOWS;
	     window++) {
		if (block - window->first < window->count)
			return window;
		if (window->count && block - window->first < window->count + WINDOW_REACH)
			before = window;
		if (window->used < oldest->used)
			oldest = window;
	}
	*continued = before != NULL;
	return before ? before : oldest;
}

int store_block(struct store *store, uint64_t block, uint64_t end, const uint8_t **data)
{
	bool continued = false;
	struct window *window = window_for(store, block, &continued);

	if (block - window->first >= window->count) {
		const size_t wanted = continued ? min_size(2 * window->count, WINDOW_BLOCKS) : 1;
		const size_t count = (size_t)min_u64(wanted, max_u64(1, excess(end, block)));
		int err = buffer_grow_for_io(&store->window_blocks,
					     STORE_WINDOWS * WINDOW_BLOCKS * BLOCK_BYTES);

		window->count = 0;
		if (!err)
			err = store_read(store, block, count, window_data(store, window),
					 window->unread);
		if (err)
			return err;
		window->first = block;
		window->count = count;
	}
	window->used = ++store->clock;
	*data = window_data(store, window) + (block - window->first) * BLOCK_BYTES;
	return window->unread[block - window->first] ? store_unread(store, block, data) : 0;
}

int store_sector(struct store *store, const struct table *table, uint64_t lba, const uint8_t **data)
{
	const uint64_t block = lba_block(table, lba);
	const uint64_t end = block < table->overflow_start ? block : table_overflow_end(table);
	const int err = store_block(store, block, end, data);

	if (!err)
		*data = sector_in(table, *data, lba);
	return err;
}

void store_forget(struct store *store)
{
	memset(store->windows, 0, sizeof(store->windows));
}

int store_commit(struct store *store, const struct superblock *draft)
{
	const uint64_t generation = store->super.generation;

	store->super = *draft;
	store->super.generation = generation;
	store->super.damage = store->damage;
	store->settled = false;
	store_forget(store);
	return copies_advance(store->device, &store->super, &store->copies);
}

/* The blocks go into place without a flush: the next superblock begins with one. */
int store_commit_run(struct store *store, struct superblock *draft)
{
	int err = journal_write(&store->journal, store->device, draft);

	if (!err)
		err = store_commit(store, draft);
	if (!err)
		err = journal_apply(&store->journal, store->device);
	journal_clear(&store->journal);
	return err;
}

int store_settle(struct store *store, const struct superblock *draft)
{
	struct superblock settled = *draft;
	int err;

	journal_retire(&settled);
	err = store_commit(store, &settled);
	if (!err)
		err = store_commit(store, &settled);
	store->settled = !err;
	return err;
}

int store_claim_free_space(struct store *store)
{
	if (!device_has_company(store->device, COMPANY_TENDING))
		return 0;
	return store_commit(store, &store->super);
}

int store_progress(struct store *store, const char *task, uint64_t done, uint64_t total)
{
	const struct fhfec_event own = { FHFEC_EVENT_PROGRESS, task, done, total, 0 };
	const struct fhfec_event *event = store->outer_task ? store->outer_task : &own;

	store->owes_stop |= store->observer && store->observer(store->context, event);
	if (!store->owes_stop || store->defers_stop)
		return 0;
	store->owes_stop = false;
	return fail(&store->fault, -ECANCELED, "interrupted while %s", event->text);
}

void store_tell(struct store *store, enum fhfec_event_kind kind, const char *format, ...)
{
	char text[FAULT_BYTES];
	va_list arguments;

	if (!store->observer)
		return;
	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	store->observer(store->context, &(struct fhfec_event){ .kind = kind, .text = text });
}
