/* The fhfec_ram_* functions: the RAM table by itself, in batches. */
#include <errno.h>
#include <stdlib.h>

#include "diskfmt/base/key.h"
#include "index/core/base/ram.h"
#include "index/fhfec.h"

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

static struct keys keys_from(const struct ram *ram, const void *digests, size_t first)
{
	return (struct keys){ (const uint8_t *)digests + first * ram->key_bytes, ram->key_bytes,
			      ram->key_bytes };
}

int fhfec_ram_query(const struct fhfec_ram *table, const void *digests, size_t count,
		    uint8_t *known, void *before)
{
	const struct ram *ram = &table->ram;
	uint8_t *records[RAM_STRIDE];

	for (size_t first = 0; first < count; first += RAM_STRIDE) {
		const size_t part = min_size(RAM_STRIDE, count - first);

		ram_find(ram, keys_from(ram, digests, first), part, records);
		for (size_t i = 0; known && i < part; i++)
			known[first + i] = records[i] != NULL;
		for (size_t i = 0; before && i < part; i++)
			copy_value(table, (uint8_t *)before + (first + i) * table->value_bytes,
				   records[i] ? records[i] + ram->key_bytes : NULL);
	}
	return 0;
}

int fhfec_ram_add(struct fhfec_ram *table, const void *digests, const void *values, size_t count,
		  unsigned int flags, uint8_t *known)
{
	struct ram *ram = &table->ram;
	uint8_t *records[RAM_STRIDE];
	uint8_t unasked[RAM_STRIDE];

	for (size_t first = 0; first < count; first += RAM_STRIDE) {
		const size_t part = min_size(RAM_STRIDE, count - first);
		uint8_t *were = known ? known + first : unasked;
		const int err = flags > FHFEC_REPLACE ? -ENOTSUP : ram_reserve(ram, part);

		if (err && known)
			memset(were, FHFEC_UNANSWERED, count - first);
		if (err)
			return err;
		ram_enter(ram, keys_from(ram, digests, first), part, records, were);
		for (size_t i = 0; table->value_bytes && i < part; i++)
			if (!were[i] || flags & FHFEC_REPLACE)
				copy_value(table, records[i] + ram->key_bytes,
					   values ? (const uint8_t *)values +
							    (first + i) * table->value_bytes :
						    NULL);
	}
	return 0;
}

int fhfec_ram_remove(struct fhfec_ram *table, const void *digests, size_t count, uint8_t *known)
{
	struct ram *ram = &table->ram;
	uint8_t *records[RAM_STRIDE];

	for (size_t i = 0; i < count; i++) {
		const struct keys keys = keys_from(ram, digests, i);
		bool erased;

		/* Erasing moves records, but this brings them into the cache. */
		if (i % RAM_STRIDE == 0)
			ram_find(ram, keys, min_size(RAM_STRIDE, count - i), records);
		erased = records[i % RAM_STRIDE] && ram_erase(ram, keys.data);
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
