#include "index/scan/hashes.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <strings.h>

#include "index/scan/crypto.h"
#include "index/scan/ssig.h"

#define SUFFIX "+ssig"

static int find_base(const char *name, struct hash_kind *kind, struct fault *fault)
{
	struct crypto crypto;
	const char *canonical;
	EVP_MD *digest;
	bool extendable;
	int err = crypto_load(&crypto, fault);

	if (err)
		return err;
	digest = crypto.EVP_MD_fetch(NULL, name, NULL);
	if (!digest)
		return fail(fault, -EINVAL,
			    "no such hash; try md5, sha1, sha256, sha512, another that "
			    "'openssl list -digest-algorithms' shows, or add --digest-bytes");
	canonical = crypto.EVP_MD_get_type(digest) ?
			    crypto.OBJ_nid2ln(crypto.EVP_MD_get_type(digest)) :
			    name;
	snprintf(kind->name, sizeof(kind->name), "%.*s", HASH_NAME_BYTES - 1, canonical);
	for (char *c = kind->name; *c; c++)
		*c = (char)tolower((uint8_t)*c);
	kind->bytes = (size_t)crypto.EVP_MD_get_size(digest);
	extendable = crypto.EVP_MD_get_flags(digest) & EVP_MD_FLAG_XOF;
	crypto.EVP_MD_free(digest);
	if (extendable || kind->bytes < KEY_BYTES_MIN || kind->bytes > KEY_BYTES_MAX)
		return fail(fault, -EINVAL,
			    "has no fixed length of %u to %u bytes; add --digest-bytes",
			    KEY_BYTES_MIN, KEY_BYTES_MAX);
	return 0;
}

int hash_find(const char *name, struct hash_kind *kind, struct fault *fault)
{
	const char *plus = strrchr(name, '+');
	char base[2 * HASH_NAME_BYTES];
	int err;

	*kind = (struct hash_kind){ .with_ssig = plus && !strcasecmp(plus, SUFFIX) };
	snprintf(base, sizeof(base), "%.*s", kind->with_ssig ? (int)(plus - name) : -1, name);
	err = find_base(base, kind, fault);
	memcpy(kind->base, kind->name, sizeof(kind->base));
	if (err || !kind->with_ssig)
		return err;
	kind->bytes += SSIG_BYTES;
	if (kind->bytes > KEY_BYTES_MAX || strlen(kind->name) + sizeof(SUFFIX) > sizeof(kind->name))
		return fail(fault, -EINVAL,
			    "is too long: with its signature a digest has at most %u bytes",
			    KEY_BYTES_MAX);
	stpcpy(kind->name + strlen(kind->name), SUFFIX);
	return 0;
}
