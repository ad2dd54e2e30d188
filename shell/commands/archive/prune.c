/* archive --prune: drops every digest and copy that the given manifests do not name. */
#include "index/scan/scratch_table.h"
#include "shell/commands/archive/changes.h"
#include "shell/commands/archive/manifest.h"
#include "shell/output/units.h"

struct prune {
	struct archive *archive;
	struct scratch_table named;
	struct changes drops;
	uint64_t seen;
	uint64_t kept;
	uint64_t bytes; /* of the copies that are dropped */
};

static int failed(const struct prune *prune)
{
	return trouble("--prune: %s", prune->named.fault.text);
}

static int remember(void *context, const struct manifest_entry *entry)
{
	struct prune *prune = context;

	return !entry->target && scratch_table_put(&prune->named, entry->digest, NULL) ?
		       failed(prune) :
		       0;
}

/* Whatever a manifest fails to say would be deleted, so not even -f excuses a flaw. */
static int read_manifests(struct prune *prune)
{
	const struct archive *archive = prune->archive;
	const struct call *call = archive->call;
	const bool insists = given(&call->arguments, OPT_INSIST);
	struct manifest_reader reader = { archive->folder.digest_bytes, remember, prune,
					  archive->mark.archive };

	for (size_t i = 0; i < call->operand_count; i++) {
		if (!strcmp(call->operands[i], "-") && call->host->input_is_taken)
			return trouble("standard input holds the script; name the manifest's file");
		if (manifest_read(&reader, call->operands[i]) || reader.is_flawed)
			return STATUS_TROUBLE;
		if (reader.is_foreign && !insists)
			return trouble(
				"%s: is a manifest of another archive than %s; -f takes it all the same",
				call->operands[i], archive->folder.path);
	}
	if (scratch_table_finish(&prune->named))
		return failed(prune);
	if (!reader.has_full_night && !insists)
		return trouble(
			"each manifest is of a night that failed to archive some files, whose older "
			"copies would be deleted; keep a night without failures too, or give -f");
	if (!prune->named.count && !insists)
		return trouble(
			"the manifests name no file, so every copy would be deleted; -f does that");
	return 0;
}

static int is_named(struct prune *prune, const uint8_t *digest, uint8_t *known)
{
	console_progress("pruning", ++prune->seen, 0, "digests");
	return scratch_table_get(&prune->named, digest, 1, known, NULL) ? failed(prune) : 0;
}

static int visit_copy(void *context, const uint8_t *digest)
{
	struct prune *prune = context;
	uint64_t size;
	uint8_t known;

	if (is_named(prune, digest, &known))
		return STATUS_TROUBLE;
	prune->kept += known;
	if (known || folder_find(&prune->archive->folder, digest, &size))
		return 0;
	prune->bytes += size;
	return changes_add(&prune->drops, digest, "dropped");
}

/* Those that have a copy were dealt with already. */
static int visit_digest(void *context, const uint8_t *digest)
{
	struct prune *prune = context;
	uint8_t known;

	if (is_named(prune, digest, &known))
		return STATUS_TROUBLE;
	if (known || !folder_find(&prune->archive->folder, digest, NULL))
		return 0;
	return changes_add(&prune->drops, digest, "dropped");
}

static int conclude(const struct prune *prune)
{
	const struct call *call = prune->archive->call;
	const char *path = prune->archive->folder.path;

	if (call_is_watched(call))
		complain("%s: %s %s digests, %s, and kept %s", path,
			 given(&call->arguments, OPT_DRY_RUN) ? "would have dropped" : "dropped",
			 say_count(prune->drops.done).text, say_size(prune->bytes).text,
			 say_count(prune->kept).text);
	if (prune->kept < prune->named.count)
		complain("%s: warning: %s digests that the manifests name have no copy", path,
			 say_count(prune->named.count - prune->kept).text);
	if (prune->drops.failed)
		return trouble("%s: %s digests could not be dropped", path,
			       say_count(prune->drops.failed).text);
	return STATUS_DONE;
}

static int drop_others(struct prune *prune)
{
	struct archive *archive = prune->archive;

	if (read_manifests(prune))
		return trouble("%s: nothing was pruned", archive->folder.path);
	if (folder_each(&archive->folder, visit_copy, prune) || changes_flush(&prune->drops) ||
	    registry_each(&archive->registry, visit_digest, prune) || changes_flush(&prune->drops))
		return STATUS_TROUBLE;
	return conclude(prune);
}

int archive_prune(struct archive *archive)
{
	struct prune prune = {
		archive, { archive->folder.digest_bytes, 0, registry_spare_memory(archive->call) }
	};
	int status = changes_open(&prune.drops, archive, CHANGE_DROP);

	if (!status)
		status = drop_others(&prune);
	changes_close(&prune.drops);
	scratch_table_free(&prune.named);
	return status;
}
