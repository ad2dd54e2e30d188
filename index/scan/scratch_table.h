/*
 * A table of any size in bounded memory, which is first filled and then asked. It lies in RAM while
 * it fits, and otherwise in a temporary index. Keys are evenly spread, and the first value wins.
 */
#ifndef SCAN_SCRATCH_TABLE_H
#define SCAN_SCRATCH_TABLE_H

#include "index/scan/temporary.h"

/* Set the first three members and zero the rest. Errors leave their reason in `fault`. */
struct scratch_table {
	size_t key_bytes;
	size_t value_bytes;
	uint64_t memory;

	uint64_t count; /* of distinct keys, after scratch_table_finish() */
	struct fault fault;
	struct fhfec_ram *ram;
	struct temporary spilled;
};

int scratch_table_put(struct scratch_table *table, const void *key, const void *value);
int scratch_table_finish(struct scratch_table *table);

/* The arrays are those of fhfec_get(). */
int scratch_table_get(struct scratch_table *table, const void *keys, size_t count, uint8_t *known,
		      void *values);
void scratch_table_free(struct scratch_table *table);

#endif
