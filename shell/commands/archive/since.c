#include "shell/commands/archive/since.h"

#include <errno.h>
#include <sys/random.h>
#include <xxhash.h>

#include "shell/output/console.h"

/* The seed is a secret, so that nobody can give a file the key of another. */
struct key {
	XXH128_hash_t name;
	XXH128_hash_t stamp;
};

static XXH128_hash_t key_of(const struct since *since, const char *name, const struct stamp *stamp)
{
	const struct key parts = { XXH3_128bits_withSeed(name, strlen(name), since->seed),
				   XXH3_128bits_withSeed(stamp, sizeof(*stamp), since->seed) };

	return XXH3_128bits_withSeed(&parts, sizeof(parts), since->seed);
}

static int failed(const struct since *since)
{
	return trouble("--since: %s", since->table.fault.text);
}

static int remember(void *context, const struct manifest_entry *entry)
{
	struct since *since = context;
	const XXH128_hash_t key = key_of(since, entry->name, &entry->stamp);

	if (entry->target || entry->is_recent)
		return 0;
	return scratch_table_put(&since->table, &key, entry->digest) ? failed(since) : 0;
}

int since_read(struct since *since, const char *path, size_t digest_bytes, uint64_t memory)
{
	struct manifest_reader reader = { digest_bytes, remember, since };

	if (!path)
		return 0;
	since->table = (struct scratch_table){ sizeof(XXH128_hash_t), digest_bytes, memory };
	if (getentropy(&since->seed, sizeof(since->seed)))
		return trouble("cannot get random bytes: %s", strerror(errno));
	if (manifest_read(&reader, path))
		return STATUS_TROUBLE;
	since->is_flawed = reader.is_flawed;
	if (since->is_flawed)
		complain("--since: going on, and reading every file that it does not list");
	return scratch_table_finish(&since->table) ? failed(since) : 0;
}

int since_recall(struct since *since, const char *name, const struct stamp *stamp, uint8_t *digest,
		 bool *is_found)
{
	uint8_t known = FHFEC_NEW;

	if (since->table.count) {
		const XXH128_hash_t key = key_of(since, name, stamp);

		if (scratch_table_get(&since->table, &key, 1, &known, digest))
			return failed(since);
	}
	*is_found = known == FHFEC_KNOWN;
	return 0;
}

void since_free(struct since *since)
{
	scratch_table_free(&since->table);
}
