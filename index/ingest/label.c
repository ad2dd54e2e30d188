#include "index/ingest/label.h"

/* The usual one of each length comes first. Names of one algorithm share their title. */
static const struct algorithm algorithms[] = {
	{ "md5", "MD5", 16 },
	{ "sha1", "SHA-1", 20 },
	{ "sha224", "SHA-224", 28 },
	{ "sha256", "SHA-256", 32 },
	{ "sha384", "SHA-384", 48 },
	{ "sha512", "SHA-512", 64 },
	{ "sha2224", "SHA-224", 28 },
	{ "sha2256", "SHA-256", 32 },
	{ "sha2384", "SHA-384", 48 },
	{ "sha2512", "SHA-512", 64 },
	{ "sha512224", "SHA-512/224", 28 },
	{ "sha2512224", "SHA-512/224", 28 },
	{ "sha512t224", "SHA-512/224", 28 },
	{ "sha512256", "SHA-512/256", 32 },
	{ "sha2512256", "SHA-512/256", 32 },
	{ "sha512t256", "SHA-512/256", 32 },
	{ "sha3224", "SHA3-224", 28 },
	{ "sha3256", "SHA3-256", 32 },
	{ "sha3384", "SHA3-384", 48 },
	{ "sha3512", "SHA3-512", 64 },
	{ "blake2s", "BLAKE2s", 32 },
	{ "blake2s256", "BLAKE2s", 32 },
	{ "blake2b", "BLAKE2b", 64 },
	{ "blake2b512", "BLAKE2b", 64 },
	{ "blake2b256", "BLAKE2b-256", 32 },
	{ "blake3", "BLAKE3", 32 },
	{ "md2", "MD2", 16 },
	{ "md4", "MD4", 16 },
	{ "ntlm", "NTLM", 16 },
	{ "ed2k", "eD2k", 16 },
	{ "ripemd160", "RIPEMD-160", 20 },
	{ "rmd160", "RIPEMD-160", 20 },
	{ "sm3", "SM3", 32 },
	{ "tiger", "Tiger", 24 },
	{ "whirlpool", "Whirlpool", 64 },
	{ "crc32", "CRC-32", 4 },
	{ "xxh64", "XXH64", 8 },
	{ "xxh128", "XXH128", 16 },
	/* These are never the digest of a file's bytes, or say too little to be matched. */
	{ "sha3", "SHA-3", 0 },
	{ "shake", "SHAKE", 0 },
	{ "keccak", "Keccak", 0 },
	{ "gost", "GOST", 0 },
	{ "hmac", "HMAC", 0 },
	{ "imphash", "imphash", 0 },
	{ "importhash", "imphash", 0 },
	{ "authentihash", "authentihash", 0 },
	{ "authenticode", "authentihash", 0 },
	{ "richhash", "rich header", 0 },
	{ "richpe", "rich header", 0 },
	{ "pehash", "pehash", 0 },
	{ "telfhash", "telfhash", 0 },
	{ "vhash", "vhash", 0 },
	{ "ssdeep", "ssdeep", 0 },
	{ "tlsh", "TLSH", 0 },
};

#define USUAL_ALGORITHMS 6U

/* Longer words come before their beginnings. */
static const char *const hash_words[] = { "checksums", "checksum", "digests", "digest", "hashes",
					  "hash",      "sums",	   "sum",     NULL };
static const char *const filler_words[] = { "file", "sample", "value", "content", "hex",
					    "rsa",  "list",   "v3",    "v4",	  NULL };

static const struct {
	const char *key;
	enum role role;
} plain_labels[] = {
	{ "algorithm", ROLE_ALGORITHM },
	{ "alg", ROLE_ALGORITHM },
	{ "algo", ROLE_ALGORITHM },
	{ "type", ROLE_ALGORITHM },
	{ "hashtype", ROLE_ALGORITHM },
	{ "hashalgorithm", ROLE_ALGORITHM },
	{ "ioctype", ROLE_ALGORITHM },
	{ "indicatortype", ROLE_ALGORITHM },
	{ "checksumtype", ROLE_ALGORITHM },
	{ "value", ROLE_VALUE },
	{ "name", ROLE_NAME },
	{ "filename", ROLE_NAME },
	{ "file", ROLE_NAME },
	{ "path", ROLE_PATH },
	{ "filepath", ROLE_PATH },
	{ "fullpath", ROLE_PATH },
	{ "fullname", ROLE_PATH },
	{ "relativepath", ROLE_PATH },
	{ "files", ROLE_NOTE },
	{ "directory", ROLE_NOTE },
	{ "folder", ROLE_NOTE },
	{ "url", ROLE_NOTE },
	{ "namehex", ROLE_NOTE },
	{ "comment", ROLE_NOTE },
	{ "comments", ROLE_NOTE },
	{ "description", ROLE_NOTE },
};

bool label_normalise(struct span text, char key[LABEL_TEXT_BYTES])
{
	size_t length = 0;

	key[0] = '\0';
	if (text.length >= LABEL_TEXT_BYTES)
		return false;
	for (size_t i = 0; i < text.length; i++)
		if (is_digit(text.at[i]) || is_letter(text.at[i]))
			key[length++] = (char)(text.at[i] | 0x20);
	key[length] = '\0';
	return true;
}

void kind_init(struct kind *kind, const char *hash, size_t bytes)
{
	label_normalise(span_of(hash), kind->key);
	kind->bytes = bytes;
}

const struct algorithm *algorithm_named(const char *key)
{
	for (size_t i = 0; i < COUNT_OF(algorithms); i++)
		if (*key == *algorithms[i].key && !strcmp(key, algorithms[i].key))
			return &algorithms[i];
	return NULL;
}

const struct algorithm *algorithm_of_length(size_t digits)
{
	for (size_t i = 0; i < USUAL_ALGORITHMS; i++)
		if (2 * algorithms[i].bytes == digits)
			return &algorithms[i];
	return NULL;
}

/* Cuts the longest algorithm's name out of the key. */
static const struct algorithm *extract_algorithm(char *key)
{
	const struct algorithm *best = algorithm_named(key);
	char *at;

	for (size_t i = 0; i < COUNT_OF(algorithms) && (!best || strlen(best->key) < strlen(key));
	     i++)
		if (strstr(key, algorithms[i].key) &&
		    (!best || strlen(algorithms[i].key) > strlen(best->key)))
			best = &algorithms[i];
	at = best ? strstr(key, best->key) : NULL;
	if (at)
		memmove(at, at + strlen(best->key), strlen(at + strlen(best->key)) + 1);
	return best;
}

static size_t leading_word(const char *key, const char *const *words)
{
	for (; *words; words++)
		if (!strncmp(key, *words, strlen(*words)))
			return strlen(*words);
	return 0;
}

/* Whether the key is all hash words and filler, and whether there was a hash word. */
static bool is_plain(const char *key, bool *says_hash)
{
	*says_hash = false;
	for (size_t length = 1; length; key += length) {
		length = leading_word(key, hash_words);
		*says_hash |= length != 0;
		length = length ? length : leading_word(key, filler_words);
	}
	return !*key;
}

static bool ends_with(const char *key, const char *ending)
{
	return strlen(key) >= strlen(ending) && !strcmp(key + strlen(key) - strlen(ending), ending);
}

static bool is_wanted(const struct kind *kind, const struct algorithm *algorithm)
{
	const struct algorithm *ours = algorithm_named(kind->key);

	if (!kind->key[0])
		return algorithm->bytes == kind->bytes;
	return ours && !strcmp(ours->title, algorithm->title);
}

struct label label_read(const struct kind *kind, struct span text)
{
	struct label label = { ROLE_UNKNOWN };
	char key[LABEL_TEXT_BYTES];
	bool says_hash;

	if (!label_normalise(text, key) || !key[0])
		return label;
	if (!strcmp(key, kind->key))
		return (struct label){ ROLE_OURS, algorithm_named(key), true };
	for (size_t i = 0; i < COUNT_OF(plain_labels); i++)
		if (*key == *plain_labels[i].key && !strcmp(key, plain_labels[i].key))
			return (struct label){ plain_labels[i].role, NULL,
					       !ends_with(key, "type") };
	if (ends_with(key, "name") || ends_with(key, "path"))
		return (struct label){ ROLE_NOTE };
	label.algorithm = extract_algorithm(key);
	label.plain = is_plain(key, &says_hash);
	if (!label.algorithm) {
		if ((label.plain && says_hash) || ends_with(key, "hash") ||
		    ends_with(key, "digest") || ends_with(key, "checksum"))
			label.role = ROLE_MAYBE;
	} else if (!is_wanted(kind, label.algorithm) || (!label.plain && extract_algorithm(key))) {
		label.role = ROLE_OTHER;
	} else {
		label.role = label.plain && kind->key[0] ? ROLE_OURS : ROLE_MAYBE;
	}
	return label;
}
