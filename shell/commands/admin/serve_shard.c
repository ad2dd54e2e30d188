#include "shell/commands/admin/serve_shard.h"

#include "index/common/hex.h"
#include "index/core/api/serving.h"
#include "shell/output/console.h"

#define PAGE_DIGESTS ((size_t)65536)

int shard_read_options(const struct arguments *arguments, struct ring **ring)
{
	struct fault why;

	if (given(arguments, OPT_SHARD) != given(arguments, OPT_SHARDS))
		return trouble("--shard and --shards need each other");
	if (!given(arguments, OPT_SHARD))
		return given(arguments, OPT_MOVING) ?
			       trouble("--moving needs --shard and --shards") :
			       0;
	if (ring_create(arguments->text[OPT_SHARD], arguments->text[OPT_SHARDS], ring, &why))
		return trouble("--shards: %s", why.text);
	return 0;
}

static int refuse_foreign(const char *path, const struct service *service, const uint8_t *digests,
			  size_t count)
{
	const size_t bytes = fhfec_digest_bytes(service->index);

	for (const uint8_t *digest = digests; digest < digests + count * bytes; digest += bytes) {
		const char *owner = ring_other_owner(service->ring, digest, bytes);
		char hex[2 * KEY_BYTES_MAX + 1];

		if (!owner)
			continue;
		*hex_encode(digest, bytes, hex) = '\0';
		return trouble(
			"%s: holds digests of other shards, such as %s of %s; if this is the "
			"right disk and the right ring, serve it with --moving and hand those "
			"over, as sharding.md says",
			path, hex, owner);
	}
	return 0;
}

static int examine(const char *path, struct server *server)
{
	const struct service *service = server_service(server);
	struct fhfec_cursor cursor = { 0 };
	struct buffer digests = { 0 };
	int status =
		buffer_grow(&digests, PAGE_DIGESTS * KEY_BYTES_MAX) ? trouble("out of memory") : 0;

	complain("%s: reading every digest, since the ring is new to this index", path);
	while (!status && !cursor.done && !server_is_stopping(server)) {
		size_t count;

		if (fhfec_next(service->index, &cursor, digests.data, NULL, PAGE_DIGESTS, &count))
			status = trouble("%s: cannot tell whose digests it holds: %s", path,
					 fhfec_error(service->index));
		else
			status = refuse_foreign(path, service, digests.data, count);
	}
	buffer_free(&digests);
	return status;
}

/* A move's name may have been a mistake, so it gives way to one that the digests bear out. */
static int refuse_mismatch(const char *path, const struct shard_record *recorded,
			   const struct shard_record *wanted)
{
	if (!recorded->fingerprint)
		return 0;
	if (!wanted->fingerprint)
		return trouble(
			"%s: is a shard, and would call the others' digests new; serve it with "
			"--shard %s --shards %s",
			path, recorded->name, recorded->ring);
	if (strcmp(recorded->name, wanted->name) != 0)
		return recorded->is_moving && !wanted->is_moving ?
			       0 :
			       trouble("%s: is the disk of %s, not of %s", path, recorded->name,
				       wanted->name);
	if (recorded->is_moving && !wanted->is_moving &&
	    recorded->fingerprint != wanted->fingerprint)
		return trouble(
			"%s: has begun to move to the ring %s, and may have handed digests over; "
			"finish that move, or move to this ring with --moving",
			path, recorded->ring);
	return 0;
}

int shard_admit(const struct arguments *arguments, const char *path, struct server *server)
{
	const struct service *service = server_service(server);
	const struct shard_record recorded = serving_superblock(service->index)->shard;
	struct shard_record wanted =
		service->ring ? *ring_record(service->ring) : (struct shard_record){ 0 };

	wanted.is_moving = given(arguments, OPT_MOVING);
	if (refuse_mismatch(path, &recorded, &wanted))
		return STATUS_TROUBLE;
	if (recorded.fingerprint == wanted.fingerprint && recorded.is_moving == wanted.is_moving &&
	    !strcmp(recorded.name, wanted.name))
		return 0;
	if (!wanted.is_moving && examine(path, server))
		return STATUS_TROUBLE;
	if (service->read_only || server_is_stopping(server))
		return 0;
	if (serving_set_shard(service->index, &wanted))
		return trouble("%s: %s", path, fhfec_error(service->index));
	complain("%s: is %s %s of %s", path, wanted.is_moving ? "becoming" : "now", wanted.name,
		 wanted.ring);
	return 0;
}
