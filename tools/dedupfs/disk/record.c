#include "tools/dedupfs/disk/record.h"

#include <errno.h>

#define LENGTH_AT 4
#define LENGTH_BYTES 3
#define METHOD_AT 7

enum { METHOD_PLAIN, METHOD_ZSTD };

#define ZSTD_LEVEL 3

/* Saving less than this part of a chunk is not worth decompressing it at every read. */
#define WORTHWHILE 32U

size_t record_encode(ZSTD_CCtx *zstd, struct label label, const uint8_t *data, size_t bytes,
		     uint8_t *record)
{
	uint8_t *payload = mempcpy(record + RECORD_DIGEST_AT, label.digest, label.digest_bytes);
	size_t length = zstd ? ZSTD_compressCCtx(zstd, payload, bytes - bytes / WORTHWHILE, data,
						 bytes, ZSTD_LEVEL) :
			       bytes;
	const bool pays = !ZSTD_isError(length) && length < bytes;

	if (!pays) {
		memcpy(payload, data, bytes);
		length = bytes;
	}
	memcpy(record, RECORD_MAGIC, RECORD_MAGIC_BYTES);
	put_le(record + LENGTH_AT, LENGTH_BYTES, length);
	record[METHOD_AT] = pays ? METHOD_ZSTD : METHOD_PLAIN;
	return (size_t)(payload - record) + length;
}

size_t record_length(const uint8_t *record, size_t space, size_t digest_bytes)
{
	const size_t header = RECORD_DIGEST_AT + digest_bytes;
	size_t length;

	if (space < header || memcmp(record, RECORD_MAGIC, RECORD_MAGIC_BYTES) != 0 ||
	    record[METHOD_AT] > METHOD_ZSTD)
		return 0;
	length = (size_t)get_le(record + LENGTH_AT, LENGTH_BYTES);
	return length <= CHUNK_BYTES_MAX && length <= space - header ? header + length : 0;
}

bool record_is_of(struct label label, const uint8_t *record, size_t length)
{
	return length && record_length(record, length, label.digest_bytes) == length &&
	       !memcmp(record + RECORD_DIGEST_AT, label.digest, label.digest_bytes);
}

int record_decode(ZSTD_DCtx *zstd, struct label label, const uint8_t *record, size_t length,
		  uint8_t *data)
{
	const size_t header =
		record_is_of(label, record, length) ? RECORD_DIGEST_AT + label.digest_bytes : 0;

	length -= header;
	if (header && record[METHOD_AT] == METHOD_ZSTD)
		length = ZSTD_decompressDCtx(zstd, data, CHUNK_BYTES_MAX, record + header, length);
	else if (length <= CHUNK_BYTES_MAX)
		memcpy(data, record + header, length);
	return ZSTD_isError(length) || length > CHUNK_BYTES_MAX ? -EIO : (int)length;
}
