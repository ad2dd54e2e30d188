/*
 * RocksDB: Bloom filters, no compression, batched MultiGet, one synced write for each batch, and
 * half of the budget each for its cache and its memtables. Variants: "ahead", with the kernel's
 * read-ahead; and "compact", which merges everything into one level as it opens.
 */
#include <rocksdb/c.h>

#include "tests/bench/store.h"

#define GETS_AT_ONCE ((size_t)1024)

const bool store_wants_order = true;

static rocksdb_t *database;
static rocksdb_column_family_handle_t *family;
static rocksdb_readoptions_t *reading;
static rocksdb_writeoptions_t *writing;
static char *error;

static rocksdb_options_t *make_options(const char *variant)
{
	rocksdb_options_t *options = rocksdb_options_create();
	rocksdb_block_based_table_options_t *table = rocksdb_block_based_options_create();

	rocksdb_block_based_options_set_filter_policy(table,
						      rocksdb_filterpolicy_create_bloom_full(10));
	rocksdb_block_based_options_set_block_cache(table,
						    rocksdb_cache_create_lru(STORE_MEMORY / 2));
	rocksdb_options_set_block_based_table_factory(options, table);
	rocksdb_options_set_create_if_missing(options, 1);
	rocksdb_options_set_compression(options, rocksdb_no_compression);
	rocksdb_options_set_write_buffer_size(options, STORE_MEMORY / 4);
	rocksdb_options_set_memtable_prefix_bloom_size_ratio(options, 0.05);
	rocksdb_options_set_memtable_whole_key_filtering(options, 1);
	rocksdb_options_set_advise_random_on_open(options, strcmp(variant, "ahead") != 0);
	rocksdb_options_increase_parallelism(options, 2);
	return options;
}

void store_open(const struct store_setup *setup)
{
	const rocksdb_options_t *options = make_options(setup->variant);

	database = rocksdb_open_column_families(
		options, setup->path, 1, (const char *[]){ "default" }, &options, &family, &error);
	must(!error);
	reading = rocksdb_readoptions_create();
	if (setup->writing) {
		writing = rocksdb_writeoptions_create();
		rocksdb_writeoptions_set_sync(writing, 1);
		rocksdb_writeoptions_set_memtable_insert_hint_per_batch(writing, 1);
	}
	if (!strcmp(setup->variant, "compact"))
		rocksdb_compact_range(database, NULL, 0, NULL, 0);
}

void store_query(const uint8_t *digests, size_t count, uint8_t *known)
{
	const char *keys[GETS_AT_ONCE];
	size_t sizes[GETS_AT_ONCE];
	rocksdb_pinnableslice_t *values[GETS_AT_ONCE];
	char *errors[GETS_AT_ONCE];

	for (size_t first = 0; first < count; first += GETS_AT_ONCE) {
		const size_t part = min_size(GETS_AT_ONCE, count - first);

		for (size_t i = 0; i < part; i++) {
			keys[i] = (const char *)digests + (first + i) * DIGEST_BYTES;
			sizes[i] = DIGEST_BYTES;
		}
		rocksdb_batched_multi_get_cf(database, reading, family, part, keys, sizes, values,
					     errors, true);
		for (size_t i = 0; i < part; i++) {
			must(!errors[i]);
			known[first + i] = values[i] != NULL;
			if (values[i])
				rocksdb_pinnableslice_destroy(values[i]);
		}
	}
}

void store_add(const uint8_t *digests, size_t count, uint8_t *known)
{
	rocksdb_writebatch_t *batch = rocksdb_writebatch_create();

	store_query(digests, count, known);
	for (size_t i = 0; i < count; i++)
		if (!known[i])
			rocksdb_writebatch_put(batch, (const char *)digests + i * DIGEST_BYTES,
					       DIGEST_BYTES, "", 0);
	rocksdb_write(database, writing, batch, &error);
	must(!error);
	rocksdb_writebatch_destroy(batch);
}

/* Its memtable is written out, as fhfec's log is swept. Compactions that are due stay undone. */
void store_close(void)
{
	if (writing)
		rocksdb_flush(database, rocksdb_flushoptions_create(), &error);
	must(!error);
	rocksdb_column_family_handle_destroy(family);
	rocksdb_close(database);
}
