/* ingest-rocksdb PATH: RocksDB's quickest load. It writes sorted files, and moves them in. */
#include <rocksdb/c.h>

#include "tests/bench/ingest.h"

#define FILE_DIGESTS ((size_t)1 << 23)

int main(int argc, char **argv)
{
	rocksdb_options_t *options = rocksdb_options_create();
	rocksdb_block_based_table_options_t *table = rocksdb_block_based_options_create();
	rocksdb_ingestexternalfileoptions_t *moving = rocksdb_ingestexternalfileoptions_create();
	rocksdb_envoptions_t *environment = rocksdb_envoptions_create();
	uint8_t digest[DIGEST_BYTES];
	char *error = NULL;
	rocksdb_t *database;
	char path[4096];

	must(argc == 2);
	snprintf(path, sizeof(path), "%s.sst", argv[1]);
	rocksdb_block_based_options_set_filter_policy(table,
						      rocksdb_filterpolicy_create_bloom_full(10));
	rocksdb_options_set_block_based_table_factory(options, table);
	rocksdb_options_set_create_if_missing(options, 1);
	rocksdb_options_set_compression(options, rocksdb_no_compression);
	rocksdb_ingestexternalfileoptions_set_move_files(moving, 1);
	database = rocksdb_open(options, argv[1], &error);
	for (bool more = read_digest(digest); more && !error;) {
		rocksdb_sstfilewriter_t *file = rocksdb_sstfilewriter_create(environment, options);

		rocksdb_sstfilewriter_open(file, path, &error);
		for (size_t i = 0; i < FILE_DIGESTS && more && !error;
		     i++, more = read_digest(digest))
			rocksdb_sstfilewriter_put(file, (char *)digest, DIGEST_BYTES, "", 0,
						  &error);
		rocksdb_sstfilewriter_finish(file, &error);
		rocksdb_sstfilewriter_destroy(file);
		rocksdb_ingest_external_file(database, (const char *[]){ path }, 1, moving, &error);
	}
	must(!error);
	rocksdb_close(database);
	return 0;
}
