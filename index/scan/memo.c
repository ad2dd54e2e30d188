#include "index/scan/memo.h"

#include <errno.h>
#include <stdlib.h>

/* The RAM table may double its share, and is copied for the index, which has a third. */
#define RAM_SHARE 6U
#define INDEX_SHARE 3U

static int put_all(struct memo *memo, uint8_t *keys, size_t count)
{
	uint8_t *values = keys + count * memo->key_bytes;
	uint8_t *known = values + count * memo->value_bytes;
	int err;

	for (size_t i = 0; i < count; i++) {
		const uint8_t *key = fhfec_ram_at(memo->ram, i);

		memcpy(keys + i * memo->key_bytes, key, memo->key_bytes);
		memcpy(values + i * memo->value_bytes, key + memo->key_bytes, memo->value_bytes);
	}
	fhfec_ram_destroy(memo->ram);
	memo->ram = NULL;
	err = fhfec_put(memo->spilled.index, keys, memo->value_bytes ? values : NULL, count, 0,
			known, NULL);
	for (size_t i = 0; i < count && !err; i++)
		memo->count += known[i] == FHFEC_NEW;
	return temporary_explain(&memo->spilled, err, &memo->fault);
}

static int spill(struct memo *memo)
{
	const size_t count = fhfec_ram_count(memo->ram);
	uint8_t *arrays = calloc(count, memo->key_bytes + memo->value_bytes + 1);
	int err = arrays ? 0 : fail(&memo->fault, -ENOMEM, "out of memory");

	if (!err && !memo->spilled.index)
		err = temporary_open(&memo->spilled, memo->key_bytes, memo->value_bytes,
				     memo->memory / INDEX_SHARE, &memo->fault);
	if (!err)
		err = put_all(memo, arrays, count);
	free(arrays);
	return err;
}

int memo_put(struct memo *memo, const void *key, const void *value)
{
	if ((!memo->ram && fhfec_ram_create(memo->key_bytes, memo->value_bytes, 0, &memo->ram)) ||
	    fhfec_ram_add(memo->ram, key, value, 1, 0, NULL))
		return fail(&memo->fault, -ENOMEM, "out of memory");
	return fhfec_ram_bytes(memo->ram) > max_u64(memo->memory / RAM_SHARE, MIB) ? spill(memo) :
										     0;
}

int memo_finish(struct memo *memo)
{
	if (memo->ram && memo->spilled.index)
		return spill(memo);
	if (memo->ram)
		memo->count = fhfec_ram_count(memo->ram);
	return 0;
}

int memo_get(struct memo *memo, const void *keys, size_t count, uint8_t *known, void *values)
{
	if (memo->spilled.index)
		return temporary_explain(&memo->spilled,
					 fhfec_get(memo->spilled.index, keys, count, known, values),
					 &memo->fault);
	if (memo->ram)
		return fhfec_ram_query(memo->ram, keys, count, known, values);
	memset(known, FHFEC_NEW, count);
	return 0;
}

void memo_free(struct memo *memo)
{
	if (memo->ram)
		fhfec_ram_destroy(memo->ram);
	temporary_close(&memo->spilled);
}
