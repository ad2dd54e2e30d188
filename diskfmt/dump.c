#include "diskfmt/dump.h"

#include <errno.h>
#include <inttypes.h>

#define MAGIC "FHFECDMP"
#define MAGIC_BYTES (sizeof(MAGIC) - 1)
#define DUMP_VERSION 1U
#define FLAG_KEYED 1U
#define FLAG_NAMES 2U

enum {
	AT_VERSION = 8,
	AT_FLAGS = 12,
	AT_DIGEST_BYTES = 16,
	AT_VALUE_BYTES = 20,
	AT_ESTIMATE = 24,
	AT_HASH = 32,
	AT_LABEL = 64,
	AT_CAPACITY = 128,
};

void dump_encode_header(struct dump *dump, uint8_t *to)
{
	memset(to, 0, DUMP_HEADER_BYTES);
	memcpy(to, MAGIC, MAGIC_BYTES);
	put_le(to + AT_VERSION, 4, DUMP_VERSION);
	put_le(to + AT_FLAGS, 4,
	       (dump->is_keyed ? FLAG_KEYED : 0) | (dump->has_names ? FLAG_NAMES : 0));
	put_le(to + AT_DIGEST_BYTES, 4, dump->digest_bytes);
	put_le(to + AT_VALUE_BYTES, 4, dump->value_bytes);
	put_le(to + AT_ESTIMATE, 8, dump->estimate);
	put_le(to + AT_CAPACITY, 8, dump->capacity);
	memcpy(to + AT_HASH, dump->hash, strnlen(dump->hash, sizeof(dump->hash) - 1));
	memcpy(to + AT_LABEL, dump->label, strnlen(dump->label, sizeof(dump->label) - 1));
	dump->count = 0;
	dump->checksum = checksum_put(to, DUMP_HEADER_BYTES, 0);
}

static size_t shared_bytes(const uint8_t *digests, size_t count, size_t bytes)
{
	size_t shared = count ? bytes : 0;

	for (size_t i = 1; i < count; i++)
		while (memcmp(digests, digests + i * bytes, shared) != 0)
			shared--;
	return shared;
}

size_t dump_encode_block(struct dump *dump, const uint8_t *digests, const uint8_t *values,
			 size_t count, uint8_t *to)
{
	const size_t shared = shared_bytes(digests, count, dump->digest_bytes);
	const size_t rest = dump->digest_bytes - shared;
	uint8_t *at = to + DUMP_LEAD_BYTES;
	size_t bytes;

	put_le(to, 2, count);
	put_le(to + 2, 1, shared);
	if (count)
		at = mempcpy(at, digests, shared);
	else
		put_le(at, 8, dump->count);
	for (size_t i = 0; i < count; i++, at += rest)
		copy_short(at, digests + i * dump->digest_bytes + shared, rest);
	if (count && dump->value_bytes)
		memcpy(at, values, count * dump->value_bytes);
	bytes = dump_block_bytes(dump, to);
	dump->count += count;
	dump->checksum = checksum_put(to, bytes, dump->checksum);
	return bytes;
}

int dump_decode_header(struct dump *dump, const uint8_t *data, size_t bytes, struct fault *fault)
{
	if (!bytes)
		return fail(fault, -EMEDIUMTYPE, "is empty");
	if (memcmp(data, MAGIC, min_size(bytes, MAGIC_BYTES)) != 0)
		return fail(
			fault, -EMEDIUMTYPE,
			"is not what fhfec dump writes; unpack a compressed dump first, and give a "
			"list of digests to fhfec add");
	if (bytes < DUMP_HEADER_BYTES)
		return fail(fault, -EBADMSG, "is cut short in its header");
	if (!checksum_holds(data, DUMP_HEADER_BYTES, 0))
		return fail(fault, -EBADMSG, "has a damaged header");
	if (get_le(data + AT_VERSION, 4) != DUMP_VERSION ||
	    get_le(data + AT_FLAGS, 4) > (FLAG_KEYED | FLAG_NAMES))
		return fail(fault, -ENOTSUP,
			    "is a dump of version %" PRIu64 " with flags %#" PRIx64
			    ", which needs a later release of fhfec",
			    get_le(data + AT_VERSION, 4), get_le(data + AT_FLAGS, 4));
	*dump = (struct dump){
		.is_keyed = get_le(data + AT_FLAGS, 4) & FLAG_KEYED,
		.has_names = get_le(data + AT_FLAGS, 4) & FLAG_NAMES,
		.digest_bytes = (size_t)get_le(data + AT_DIGEST_BYTES, 4),
		.value_bytes = (size_t)get_le(data + AT_VALUE_BYTES, 4),
		.estimate = get_le(data + AT_ESTIMATE, 8),
		.capacity = get_le(data + AT_CAPACITY, 8),
		.checksum = checksum_stored(data, DUMP_HEADER_BYTES),
	};
	memcpy(dump->hash, data + AT_HASH, sizeof(dump->hash));
	memcpy(dump->label, data + AT_LABEL, sizeof(dump->label));
	if (dump->digest_bytes < KEY_BYTES_MIN || dump->digest_bytes > KEY_BYTES_MAX ||
	    dump->value_bytes > VALUE_BYTES_MAX || (dump->has_names && !dump->value_bytes) ||
	    dump->hash[sizeof(dump->hash) - 1] || dump->label[sizeof(dump->label) - 1])
		return fail(fault, -EBADMSG, "has a header that describes no possible index");
	return 0;
}

size_t dump_block_bytes(const struct dump *dump, const uint8_t *lead)
{
	const size_t count = (size_t)get_le(lead, 2);
	const size_t shared = lead[2];

	if (count > DUMP_BLOCK_DIGESTS || shared > (count ? dump->digest_bytes : 0))
		return 0;
	return DUMP_LEAD_BYTES + CHECKSUM_BYTES +
	       (count ? shared + count * (dump->digest_bytes - shared + dump->value_bytes) : 8);
}

int dump_decode_block(struct dump *dump, const uint8_t *data, uint8_t *digests, uint8_t *values)
{
	const size_t bytes = dump_block_bytes(dump, data);
	const size_t count = (size_t)get_le(data, 2);
	const size_t shared = data[2];
	const size_t rest = dump->digest_bytes - shared;
	const uint8_t *prefix = data + DUMP_LEAD_BYTES;
	const uint8_t *at = prefix + shared;

	if (!checksum_holds(data, bytes, dump->checksum) ||
	    (!count && get_le(at, 8) != dump->count))
		return -EBADMSG;
	for (size_t i = 0; i < count; i++, at += rest, digests += dump->digest_bytes) {
		memcpy(digests, prefix, shared);
		copy_short(digests + shared, at, rest);
	}
	if (dump->value_bytes)
		memcpy(values, at, count * dump->value_bytes);
	dump->count += count;
	dump->checksum = checksum_stored(data, bytes);
	return (int)count;
}
