#include "index/lists/digests/label.h"

#include <stdlib.h>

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
	{ "telfhash", "telfhash", 0, true },
	{ "vhash", "vhash", 0 },
	{ "ssdeep", "ssdeep", 0, true },
	{ "tlsh", "TLSH", 0, true },
};

#define USUAL_ALGORITHMS 6U

_Static_assert(COUNT_OF(algorithms) < 64, "a set of algorithms is one word");

/* Longer words come before their beginnings. */
static const char *const hash_words[] = { "checksums", "checksum", "digests", "digest",
					  "hashes",    "hash",	   "shasum",  "integrity",
					  "sums",      "sum",	   NULL };
static const char *const filler_words[] = { "file", "sample", "value", "content", "hex", "base64",
					    "b64",  "rsa",    "list",  "v3",	  "v4",	 NULL };

/* A hash of one of these is not the digest of a file. */
static const char *const foreign_words[] = { "description", "commit",	"git",	      "certificate",
					     "cert",	    "x509",	"thumbprint", "fingerprint",
					     "signer",	    "password", "ja3",	      "ja3s",
					     "jarm",	    NULL };

/* A label that ends in one of these, and says nothing of a hash, is about something else. */
static const char *const foreign_endings[] = { "uuid",	  "guid",     "uid",	"token", "secret",
					       "session", "serial",   "number", "nonce", "salt",
					       "mutex",	  "revision", "rev",	"ref",	 "tree",
					       "head",	  "parent",   "tag",	"build", "version",
					       "by",	  NULL };
static const char *const key_endings[] = { "id", "key", NULL };

static const struct {
	const char *key;
	enum role role;
} plain_labels[] = {
	{ "alg", ROLE_ALGORITHM },
	{ "algo", ROLE_ALGORITHM },
	{ "type", ROLE_ALGORITHM },
	{ "hashtype", ROLE_ALGORITHM },
	{ "ioctype", ROLE_ALGORITHM },
	{ "indicatortype", ROLE_ALGORITHM },
	{ "entitytype", ROLE_ALGORITHM },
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
	{ "files", ROLE_PLACE },
	{ "directory", ROLE_PLACE },
	{ "folder", ROLE_PLACE },
	{ "url", ROLE_PLACE },
	{ "namehex", ROLE_PLACE },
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
		if (is_alphanumeric(text.at[i]))
			key[length++] = (char)(text.at[i] | 0x20);
	key[length] = '\0';
	return true;
}

void kind_init(struct kind *kind, const char *hash, size_t bytes)
{
	*kind = (struct kind){ .bytes = bytes };
	label_normalise(span_of(hash), kind->key);
}

bool kind_choose_column(struct kind *kind, const char *column)
{
	if (column[strspn(column, "0123456789")])
		label_normalise(span_of(column), kind->column);
	else
		kind->column_number = strtoul(column, NULL, 10);
	return kind_has_column(kind);
}

uint64_t algorithm_bit(const struct algorithm *algorithm)
{
	return (uint64_t)1 << (algorithm - algorithms);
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
	return !*key || !strcmp(key, "s") || !strcmp(key, "es");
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

/* Takes a word off a label such as "Build-Ids" or "commitHash". */
static struct span take_word(struct span *rest)
{
	struct span word = span_run(rest);

	for (size_t i = 1; i < word.length; i++)
		if (word.at[i - 1] >= 'a' && word.at[i] >= 'A' && word.at[i] <= 'Z') {
			*rest = span_between(word.at + i, span_end(*rest));
			word.length = i;
		}
	return word;
}

static bool is_among_or_plural(struct span word, const char *const *words)
{
	return span_is_among(word, words) ||
	       (span_last(word) == 's' &&
		span_is_among((struct span){ word.at, word.length - 1 }, words));
}

/* "cert_file_md5" is a file's digest all the same. */
static bool names_foreign_thing(struct span text)
{
	bool found = false;

	for (struct span word; (word = take_word(&text)).length;) {
		if (span_is(word, "file"))
			return false;
		found |= is_among_or_plural(word, foreign_words);
	}
	return found;
}

static struct label judge_by_last_word(struct span text)
{
	struct span rest = text;
	struct span last = { 0 };

	for (struct span word; (word = take_word(&rest)).length;)
		last = word;
	if (is_among_or_plural(last, key_endings))
		return (struct label){ ROLE_KEY, NULL, span_is(text, "key") };
	return (struct label){ is_among_or_plural(last, foreign_endings) ? ROLE_FOREIGN :
									   ROLE_UNKNOWN };
}

static struct label judge_as_hash(const struct kind *kind, char *key)
{
	struct label label = { .algorithm = extract_algorithm(key) };
	bool says_hash;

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

static struct label judge(struct kind *kind, struct span text)
{
	const struct algorithm *md5 = algorithm_named("md5");
	char key[LABEL_TEXT_BYTES];
	struct label label;

	if (!label_normalise(text, key) || !key[0])
		return (struct label){ ROLE_UNKNOWN };
	kind->column_seen |= !strcmp(key, kind->column);
	if (!strcmp(key, kind->column))
		return (struct label){ ROLE_CHOSEN, NULL, true };
	if (!strcmp(key, kind->key))
		return (struct label){ ROLE_OURS, algorithm_named(key), true };
	for (size_t i = 0; i < COUNT_OF(plain_labels); i++)
		if (*key == *plain_labels[i].key && !strcmp(key, plain_labels[i].key))
			return (struct label){ plain_labels[i].role, NULL,
					       !ends_with(key, "type") };
	if (!strcmp(key, "etag"))
		return is_wanted(kind, md5) ? (struct label){ ROLE_HINT, md5 } :
					      (struct label){ ROLE_FOREIGN };
	if (ends_with(key, "algorithm"))
		return (struct label){ ROLE_ALGORITHM, NULL,
				       !strcmp(key, "algorithm") || strstr(key, "hash") ||
					       strstr(key, "digest") || strstr(key, "checksum") };
	if (ends_with(key, "name") || ends_with(key, "path") || ends_with(key, "url"))
		return (struct label){ ROLE_PLACE };
	if (names_foreign_thing(text))
		return (struct label){ ROLE_FOREIGN, NULL, true };
	label = judge_as_hash(kind, key);
	return label.role || label.plain ? label : judge_by_last_word(text);
}

struct label label_read(struct kind *kind, struct span text)
{
	struct known_label *known;
	size_t sum = 0;

	if (!text.length || text.length > sizeof(known->text))
		return judge(kind, text);
	for (size_t i = 0; i < text.length; i++)
		sum = 5 * sum + (uint8_t)text.at[i];
	known = &kind->known[sum % COUNT_OF(kind->known)];
	if (known->length != text.length || memcmp(known->text, text.at, text.length) != 0) {
		memcpy(known->text, text.at, text.length);
		known->length = text.length;
		known->label = judge(kind, text);
	}
	kind->column_seen |= known->label.role == ROLE_CHOSEN;
	return known->label;
}
