#include "shell/commands/archive/batch.h"

#include <errno.h>
#include <stdlib.h>

#include "diskfmt/base/clock.h"
#include "index/common/tree.h"

/* A batch shares its syncs, and is what a crash makes the next run copy again. */
#define ITEMS_MAX ((uint64_t)1 << 14)
#define NAME_BYTES_MAX ((size_t)(4 * MIB))
#define STAGED_BYTES_MAX GIB
#define AGE_MS 2000U

#define RESTAGED "again"

struct item {
	struct manifest_entry entry; /* without a name once it has failed */
	dev_t device;
	bool is_staged;
	bool has_copy;
	bool is_known;
};

static bool is_file(const struct item *item)
{
	return item->entry.name && !item->entry.target;
}

static void free_item(struct item *item)
{
	free(item->entry.name);
	free(item->entry.target);
	*item = (struct item){ 0 };
}

static void give_up(struct batch *batch, struct item *item, const char *what, const char *why)
{
	complain("%.4000s: %s%s", item->entry.name, what, why);
	batch->failed++;
	free_item(item);
}

static void empty(struct batch *batch)
{
	while (batch->count)
		free_item(&batch->items[--batch->count]);
	if (batch->sound)
		fhfec_ram_destroy(batch->sound);
	batch->sound = NULL;
	batch->name_bytes = 0;
	batch->staged_bytes = 0;
}

void batch_close(struct batch *batch)
{
	empty(batch);
	free(batch->items);
	free(batch->digests);
	free(batch->known);
	buffer_free(&batch->manifest.buffer);
	reader_close(&batch->reader);
}

int batch_open(struct batch *batch, struct archive *archive)
{
	const struct arguments *arguments = &archive->call->arguments;
	const size_t room = (size_t)min_u64(
		given(arguments, OPT_BATCH) ? arguments->number[OPT_BATCH] : ITEMS_MAX, ITEMS_MAX);

	*batch = (struct batch){ archive, { archive->folder.digest_bytes }, .room = room };
	if (copier_open(&batch->reader, &archive->copier))
		return STATUS_TROUBLE;
	batch->items = calloc(room, sizeof(struct item));
	batch->digests = calloc(room, archive->folder.digest_bytes);
	batch->known = calloc(room, 1);
	if (batch->items && batch->digests && batch->known)
		return 0;
	batch_close(batch);
	return trouble("out of memory");
}

static void describe(struct item *item, const struct stat *status, const struct copied *copied)
{
	item->entry.stamp = stamp_of(status);
	item->entry.mode = (int)(status->st_mode & ALLPERMS);
	item->device = status->st_dev;
	if (!copied)
		return;
	memcpy(item->entry.digest, copied->digest, sizeof(copied->digest));
	item->entry.is_recent = copied->is_recent;
	item->is_staged = copied->is_staged;
	item->has_copy = copied->has_copy;
}

int batch_add(struct batch *batch, const struct job *job)
{
	const bool is_link = S_ISLNK(job->status.st_mode);
	struct item *item = &batch->items[batch->count];

	if (!batch->count++)
		batch->began_ms = clock_ms();
	item->entry.name = strdup(job->path);
	item->entry.target = is_link ? strndup((const char *)job->records, job->used) : NULL;
	if (!item->entry.name || (is_link && !item->entry.target))
		return trouble("out of memory");
	describe(item, &job->status, is_link ? NULL : (const struct copied *)job->records);
	batch->name_bytes += strlen(job->path) + (is_link ? job->used : 0);
	batch->staged_bytes += item->is_staged ? job->bytes : 0;
	if (batch->count == batch->room || batch->name_bytes >= NAME_BYTES_MAX ||
	    batch->staged_bytes >= STAGED_BYTES_MAX)
		return batch_commit(batch);
	return batch_tend(batch);
}

/* Asks about the files that are not known yet. Their answers lie in `known`, one after another. */
static int ask(struct batch *batch, enum fhfec_action action)
{
	const size_t bytes = batch->archive->folder.digest_bytes;
	const uint8_t *answer = batch->known;
	size_t count = 0;

	for (const struct item *item = batch->items; item < batch->items + batch->count; item++)
		if (is_file(item) && !item->is_known)
			memcpy(batch->digests + count++ * bytes, item->entry.digest, bytes);
	if (registry_ask(&batch->archive->registry, action, batch->digests, count, batch->known))
		return STATUS_TROUBLE;
	for (struct item *item = batch->items; item < batch->items + batch->count; item++)
		if (is_file(item) && !item->is_known)
			item->is_known = *answer++ == FHFEC_KNOWN;
	return 0;
}

static int fail_to_sync(const struct folder *folder, int err)
{
	return trouble("%s: cannot sync the copies: %s", folder->path, strerror(-err));
}

static int sync_staged(const struct batch *batch)
{
	const struct folder *folder = &batch->archive->folder;
	bool is_written_out = false;
	int err = 0;

	for (const struct item *item = batch->items; !err && item < batch->items + batch->count;
	     item++) {
		if (!item->is_staged)
			continue;
		err = is_written_out ? 0 : folder_write_out(folder);
		is_written_out = true;
		if (!err)
			err = folder_sync_staged(
				folder, copier_staged_name(folder, item->entry.digest).text);
	}
	return err ? fail_to_sync(folder, err) : 0;
}

static bool has_copy(const struct batch *batch, const struct item *item)
{
	uint64_t size;

	return item->has_copy ||
	       (!folder_find(&batch->archive->folder, item->entry.digest, &size) &&
		size == (uint64_t)item->entry.stamp.size);
}

static bool is_stored(const struct batch *batch, const struct item *item)
{
	uint8_t is_sound = FHFEC_NEW;

	if (!item->is_known)
		fhfec_ram_query(batch->sound, item->entry.digest, 1, &is_sound, NULL);
	return (item->is_known || is_sound) && has_copy(batch, item);
}

static int note_sound(struct batch *batch, struct item *item)
{
	item->has_copy = true;
	return fhfec_ram_add(batch->sound, item->entry.digest, NULL, 1, 0, NULL) ?
		       trouble("out of memory") :
		       0;
}

/* The staged copy is durable. */
static int place(struct batch *batch, struct item *item, const char *staged)
{
	struct folder *folder = &batch->archive->folder;
	const int err = folder_place(folder, staged, item->entry.digest);

	if (err) {
		folder_unstage(folder, staged);
		give_up(batch, item, "cannot store its copy: ", strerror(-err));
		return 0;
	}
	batch->mended += item->is_known;
	return note_sound(batch, item);
}

/* An earlier batch, or another process, may have stored the same contents in the meantime. */
static int place_staged(struct batch *batch, struct item *item)
{
	const struct folder *folder = &batch->archive->folder;
	const struct copy_name staged = copier_staged_name(folder, item->entry.digest);

	if (!is_stored(batch, item))
		return place(batch, item, staged.text);
	folder_unstage(folder, staged.text);
	return 0;
}

/* The size of a copy that has the digest that it is named for, or else -1. */
static int64_t sound_size(struct batch *batch, const uint8_t *digest)
{
	const struct folder *folder = &batch->archive->folder;
	struct job job = { .fd = folder_open_copy(folder, digest) };
	uint8_t found[KEY_BYTES_MAX];
	const bool is_sound = job.fd >= 0 && !copier_copy(&batch->reader, &job, -1, found) &&
			      !memcmp(found, digest, folder->digest_bytes);
	const int64_t size = is_sound ? (int64_t)job.bytes : -1;

	job_free(&job);
	return size;
}

/* The path may lead elsewhere by now, even to a file that its owner may not read. */
static bool reopen(const struct item *item, struct job *job)
{
	job->fd = tree_reopen(item->entry.name);
	if (job->fd < 0 || fstat(job->fd, &job->status))
		job_fail(job, strerror(errno));
	else if (job->status.st_dev != item->device || !S_ISREG(job->status.st_mode) ||
		 (int64_t)job->status.st_ino != item->entry.stamp.inode)
		job_fail(job, "was replaced before it could be copied");
	return !*job->problem;
}

static int copy_again(struct batch *batch, struct item *item)
{
	const struct folder *folder = &batch->archive->folder;
	struct job job = { .fd = -1 };
	struct copied copied;
	const bool is_copied =
		reopen(item, &job) && copier_restage(&batch->reader, &job, RESTAGED, &copied);
	int err;

	if (is_copied) {
		item->is_known &= !memcmp(item->entry.digest, copied.digest, folder->digest_bytes);
		describe(item, &job.status, &copied);
	} else if (!signals_ask_to_stop()) {
		give_up(batch, item, "", job.problem);
	}
	job_free(&job);
	if (!is_copied)
		return signals_ask_to_stop() ? trouble("interrupted") : 0;
	err = folder_sync_staged(folder, RESTAGED);
	return err ? fail_to_sync(folder, err) : place(batch, item, RESTAGED);
}

/* Nothing vouches for this file's copy, if it has one. */
static int examine(struct batch *batch, struct item *item)
{
	struct folder *folder = &batch->archive->folder;
	const int64_t size = sound_size(batch, item->entry.digest);
	int err;

	if (size < 0)
		return copy_again(batch, item);
	if (size != item->entry.stamp.size) {
		give_up(batch, item,
			"a file of another size has the same digest, and is stored as ",
			folder_name(folder, item->entry.digest).text);
		return 0;
	}
	err = folder_keep(folder, item->entry.digest);
	return err ? fail_to_sync(folder, err) : note_sound(batch, item);
}

static int store(struct batch *batch)
{
	struct item *const end = batch->items + batch->count;
	int status = ask(batch, FHFEC_QUERY);

	if (!status)
		status = sync_staged(batch);
	for (struct item *item = batch->items; !status && item < end; item++)
		if (item->is_staged)
			status = place_staged(batch, item);
	for (struct item *item = batch->items; !status && item < end; item++)
		if (is_file(item) && !is_stored(batch, item))
			status = examine(batch, item);
	if (!status)
		status = folder_sync(&batch->archive->folder);
	return status ? status : ask(batch, FHFEC_ADD);
}

static int list(struct batch *batch)
{
	int status = 0;

	for (struct item *item = batch->items; !status && item < batch->items + batch->count;
	     item++) {
		item->entry.is_new = is_file(item) && !item->is_known;
		batch->new_count += item->entry.is_new;
		batch->new_bytes += item->entry.is_new ? (uint64_t)item->entry.stamp.size : 0;
		if (item->entry.name)
			status = manifest_put(&batch->manifest, &item->entry);
	}
	return status ? status : manifest_flush(&batch->manifest);
}

int batch_commit(struct batch *batch)
{
	int status;

	if (fhfec_ram_create(batch->archive->folder.digest_bytes, 0, 0, &batch->sound))
		return trouble("out of memory");
	status = store(batch);
	if (!status)
		status = list(batch);
	empty(batch);
	return status;
}

int batch_tend(struct batch *batch)
{
	return batch->count && clock_ms() - batch->began_ms >= AGE_MS ? batch_commit(batch) : 0;
}
