#include "index/scan/scratch_table.h"

#include <errno.h>
#include <stdlib.h>

/* The RAM table may double its share, and is copied for the index, which has a third. */
#define RAM_SHARE 6U
#define INDEX_SHARE 3U

static int put_all(struct scratch_table *table, uint8_t *keys, size_t count)
{
	uint8_t *values = keys + count * table->key_bytes;
	uint8_t *known = values + count * table->value_bytes;
	int err;

	for (size_t i = 0; i < count; i++) {
		const uint8_t *key = fhfec_ram_at(table->ram, i);

		memcpy(keys + i * table->key_bytes, key, table->key_bytes);
		memcpy(values + i * table->value_bytes, key + table->key_bytes, table->value_bytes);
	}
	fhfec_ram_destroy(table->ram);
	table->ram = NULL;
	err = fhfec_put(table->spilled.index, keys, table->value_bytes ? values : NULL, count, 0,
			known, NULL);
	for (size_t i = 0; i < count && !err; i++)
		table->count += known[i] == FHFEC_NEW;
	return temporary_explain(&table->spilled, err, &table->fault);
}

static int spill(struct scratch_table *table)
{
	const size_t count = fhfec_ram_count(table->ram);
	uint8_t *arrays = calloc(count, table->key_bytes + table->value_bytes + 1);
	int err = arrays ? 0 : fail(&table->fault, -ENOMEM, "out of memory");

	if (!err && !table->spilled.index)
		err = temporary_open(&table->spilled, table->key_bytes, table->value_bytes,
				     table->memory / INDEX_SHARE, &table->fault);
	if (!err)
		err = put_all(table, arrays, count);
	free(arrays);
	return err;
}

int scratch_table_put(struct scratch_table *table, const void *key, const void *value)
{
	if ((!table->ram &&
	     fhfec_ram_create(table->key_bytes, table->value_bytes, 0, &table->ram)) ||
	    fhfec_ram_add(table->ram, key, value, 1, 0, NULL))
		return fail(&table->fault, -ENOMEM, "out of memory");
	return fhfec_ram_bytes(table->ram) > max_u64(table->memory / RAM_SHARE, MIB) ?
		       spill(table) :
		       0;
}

int scratch_table_finish(struct scratch_table *table)
{
	if (table->ram && table->spilled.index)
		return spill(table);
	if (table->ram)
		table->count = fhfec_ram_count(table->ram);
	return 0;
}

int scratch_table_get(struct scratch_table *table, const void *keys, size_t count, uint8_t *known,
		      void *values)
{
	if (table->spilled.index)
		return temporary_explain(
			&table->spilled,
			fhfec_get(table->spilled.index, keys, count, known, values), &table->fault);
	if (table->ram)
		return fhfec_ram_query(table->ram, keys, count, known, values);
	memset(known, FHFEC_NEW, count);
	return 0;
}

void scratch_table_free(struct scratch_table *table)
{
	if (table->ram)
		fhfec_ram_destroy(table->ram);
	temporary_close(&table->spilled);
}
