#include "shell/commands/archive/changes.h"

#define COUNT_MAX ((size_t)1 << 14)

int changes_open(struct changes *changes, struct archive *archive, enum change change)
{
	*changes = (struct changes){ archive, change };
	if (lines_init(&changes->lines, &archive->call->arguments))
		return STATUS_TROUBLE;
	changes->lines.digest_bytes = archive->folder.digest_bytes;
	if (buffer_grow(&changes->digests, COUNT_MAX * archive->folder.digest_bytes) ||
	    buffer_grow(&changes->words, COUNT_MAX * sizeof(char *)) ||
	    buffer_grow(&changes->known, COUNT_MAX))
		return trouble("out of memory");
	return 0;
}

void changes_close(struct changes *changes)
{
	lines_free(&changes->lines);
	buffer_free(&changes->digests);
	buffer_free(&changes->words);
	buffer_free(&changes->known);
}

static uint8_t *digest_at(const struct changes *changes, size_t i)
{
	return (uint8_t *)changes->digests.data + i * changes->archive->folder.digest_bytes;
}

static int fail_on_copy(const struct folder *folder, const uint8_t *digest, const char *what,
			int err)
{
	return trouble("%s/%s: cannot %s it: %s", folder->path, folder_name(folder, digest).text,
		       what, strerror(-err));
}

static int record(struct changes *changes)
{
	struct folder *folder = &changes->archive->folder;

	for (size_t i = 0; i < changes->count; i++) {
		const int err = folder_keep(folder, digest_at(changes, i));

		if (err)
			return fail_on_copy(folder, digest_at(changes, i), "sync", err);
	}
	if (folder_sync(folder))
		return STATUS_TROUBLE;
	return registry_ask(&changes->archive->registry, FHFEC_ADD, changes->digests.data,
			    changes->count, changes->known.data);
}

/* A copy whose digest may still be known stays. */
static int delete_copies(struct changes *changes)
{
	struct folder *folder = &changes->archive->folder;
	uint8_t *known = changes->known.data;

	for (size_t i = 0; i < changes->count; i++) {
		const int err = known[i] == FHFEC_DAMAGED ?
					0 :
					folder_delete(folder, digest_at(changes, i));

		if (!err)
			continue;
		fail_on_copy(folder, digest_at(changes, i), "delete", err);
		known[i] = FHFEC_DAMAGED;
	}
	return folder_sync(folder);
}

static int apply(struct changes *changes)
{
	if (given(&changes->archive->call->arguments, OPT_DRY_RUN)) {
		memset(changes->known.data, FHFEC_KNOWN, changes->count);
		return 0;
	}
	if (changes->change == CHANGE_RECORD)
		return record(changes);
	if (registry_ask(&changes->archive->registry, FHFEC_REMOVE, changes->digests.data,
			 changes->count, changes->known.data))
		return STATUS_TROUBLE;
	return changes->change == CHANGE_DROP ? delete_copies(changes) : 0;
}

int changes_flush(struct changes *changes)
{
	const char *const *words = changes->words.data;
	const uint8_t *known = changes->known.data;

	if (apply(changes))
		return STATUS_TROUBLE;
	for (size_t i = 0; i < changes->count; i++) {
		const bool has_failed = known[i] == FHFEC_DAMAGED;

		changes->failed += has_failed;
		changes->done += !has_failed;
		if (words[i] && !(has_failed && changes->change == CHANGE_DROP))
			lines_put(&changes->lines,
				  &(struct line){ .status = words[i],
						  .digest = digest_at(changes, i) });
	}
	changes->count = 0;
	return lines_flush(&changes->lines);
}

int changes_add(struct changes *changes, const uint8_t *digest, const char *word)
{
	memcpy(digest_at(changes, changes->count), digest, changes->archive->folder.digest_bytes);
	((const char **)changes->words.data)[changes->count++] = word;
	return changes->count < COUNT_MAX ? 0 : changes_flush(changes);
}
