/*
 * LMDB: one cursor and one transaction for each batch. Variant: "ahead", with the kernel's
 * read-ahead.
 */
#include <lmdb.h>

#include "tests/bench/store.h"

const bool store_wants_order = true;

static MDB_env *environment;

void store_open(const struct store_setup *setup)
{
	const unsigned int flags = MDB_NOSUBDIR | MDB_NOLOCK | MDB_NOMEMINIT |
				   (setup->writing ? 0U : MDB_RDONLY) |
				   (strcmp(setup->variant, "ahead") ? MDB_NORDAHEAD : 0U);

	must(!mdb_env_create(&environment) && !mdb_env_set_mapsize(environment, (size_t)16 << 30));
	must(!mdb_env_open(environment, setup->path, flags, 0644));
}

static void run(bool adding, const uint8_t *digests, size_t count, uint8_t *known)
{
	MDB_txn *transaction;
	MDB_cursor *cursor;
	MDB_dbi table;

	must(!mdb_txn_begin(environment, NULL, adding ? 0 : MDB_RDONLY, &transaction));
	must(!mdb_dbi_open(transaction, NULL, 0, &table) &&
	     !mdb_cursor_open(transaction, table, &cursor));
	for (size_t i = 0; i < count; i++) {
		MDB_val key = { DIGEST_BYTES, (void *)(digests + i * DIGEST_BYTES) };
		MDB_val value = { 0, "" };
		const int result = adding ? mdb_cursor_put(cursor, &key, &value, MDB_NOOVERWRITE) :
					    mdb_cursor_get(cursor, &key, &value, MDB_SET);

		must(!result || result == (adding ? MDB_KEYEXIST : MDB_NOTFOUND));
		known[i] = adding == !!result;
	}
	mdb_cursor_close(cursor);
	must(!mdb_txn_commit(transaction));
}

void store_query(const uint8_t *digests, size_t count, uint8_t *known)
{
	run(false, digests, count, known);
}

void store_add(const uint8_t *digests, size_t count, uint8_t *known)
{
	run(true, digests, count, known);
}

void store_close(void)
{
	mdb_env_close(environment);
}
