/* The fhfec_ram_* functions: the RAM table by itself, in batches. */
#include <errno.h>
#include <stdlib.h>

#include "diskfmt/key.h"
#include "index/fhfec.h"
#include "index/ram.h"

struct fhfec_ram {
	struct ram ram;
	size_t value_bytes;
};

int fhfec_ram_create(size_t digest_bytes, size_t value_bytes, size_t capacity,
		     struct fhfec_ram **table)
{
	struct fhfec_ram *made;
	int err;

	*table = NULL;
	if (digest_bytes < KEY_BYTES_MIN || digest_bytes > KEY_BYTES_MAX ||
	    value_bytes > VALUE_BYTES_MAX)
		return -EINVAL;
	made = malloc(sizeof(*made));
	if (!made)
		return -ENOMEM;
	made->value_bytes = value_bytes;
	err = ram_init(&made->ram, digest_bytes, digest_bytes + value_bytes, RAM_COUNT_MAX);
	if (!err)
		err = ram_reserve(&made->ram, capacity);
	if (err)
		fhfec_ram_destroy(made);
	else
		*table = made;
	return err;
}

void fhfec_ram_destroy(struct fhfec_ram *table)
{
	if (table)
		ram_free(&table->ram);
	free(table);
}

/* Copies a value, or zeros if there is none. */
static void copy_value(const struct fhfec_ram *table, uint8_t *to, const uint8_t *from)
{
	if (from)
		memcpy(to, from, table->value_bytes);
	else if (table->value_bytes)
		memset(to, 0, table->value_bytes);
}

/* The digest whose turn it is, and its hash. Every RAM_STRIDE turns prepares the next ones. */
struct turns {
	const uint8_t *digests;
	size_t count;
	uint64_t hashes[RAM_STRIDE];
};

static inline const uint8_t *take_turn(const struct ram *ram, struct turns *turns, size_t i,
				       uint64_t *hash)
{
	const uint8_t *digest = turns->digests + i * ram->key_bytes;

	if (i % RAM_STRIDE == 0)
		ram_prepare(ram, digest, ram->key_bytes, min_size(RAM_STRIDE, turns->count - i),
			    turns->hashes);
	*hash = turns->hashes[i % RAM_STRIDE];
	return digest;
}

int fhfec_ram_query(const struct fhfec_ram *table, const void *digests, size_t count,
		    uint8_t *known, void *before)
{
	const struct ram *ram = &table->ram;
	struct turns turns = { .digests = digests, .count = count };

	for (size_t i = 0; i < count; i++) {
		uint64_t hash;
		const uint8_t *digest = take_turn(ram, &turns, i, &hash);
		const uint8_t *record = ram_find(ram, digest, hash);

		if (known)
			known[i] = record != NULL;
		if (before)
			copy_value(table, (uint8_t *)before + i * table->value_bytes,
				   record ? record + ram->key_bytes : NULL);
	}
	return 0;
}

int fhfec_ram_add(struct fhfec_ram *table, const void *digests, const void *values, size_t count,
		  unsigned int flags, uint8_t *known)
{
	struct ram *ram = &table->ram;
	struct turns turns = { .digests = digests, .count = count };

	for (size_t i = 0; i < count; i++) {
		const int err = i % RAM_STRIDE ? 0 : ram_reserve(ram, RAM_STRIDE);
		const uint8_t *digest;
		uint8_t *record;
		uint64_t hash;

		if (err) {
			if (known)
				memset(known + i, FHFEC_UNANSWERED, count - i);
			return err;
		}
		digest = take_turn(ram, &turns, i, &hash);
		record = ram_find(ram, digest, hash);
		if (known)
			known[i] = record != NULL;
		if (record && !(flags & FHFEC_REPLACE))
			continue;
		if (!record)
			record = memcpy(ram_insert(ram, hash), digest, ram->key_bytes);
		copy_value(table, record + ram->key_bytes,
			   values ? (const uint8_t *)values + i * table->value_bytes : NULL);
	}
	return 0;
}

int fhfec_ram_remove(struct fhfec_ram *table, const void *digests, size_t count, uint8_t *known)
{
	struct turns turns = { .digests = digests, .count = count };

	for (size_t i = 0; i < count; i++) {
		uint64_t hash;
		const uint8_t *digest = take_turn(&table->ram, &turns, i, &hash);
		const bool erased = ram_erase(&table->ram, digest, hash);

		if (known)
			known[i] = erased;
	}
	return 0;
}

size_t fhfec_ram_count(const struct fhfec_ram *table)
{
	return table->ram.count;
}

size_t fhfec_ram_bytes(const struct fhfec_ram *table)
{
	return table->ram.regions.size + table->ram.entries.size;
}

const void *fhfec_ram_at(const struct fhfec_ram *table, size_t i)
{
	return i < table->ram.count ? ram_record(&table->ram, i) : NULL;
}
