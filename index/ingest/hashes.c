#include "index/ingest/hashes.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>

#include "index/ingest/crypto.h"

int hash_find(const char *name, struct hash_kind *kind, struct fault *fault)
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
			    "'openssl list -digest-algorithms' shows, or --digest-bytes");
	canonical = crypto.EVP_MD_get_type(digest) ?
			    crypto.OBJ_nid2ln(crypto.EVP_MD_get_type(digest)) :
			    name;
	snprintf(kind->name, sizeof(kind->name), "%s", canonical);
	for (char *c = kind->name; *c; c++)
		*c = (char)tolower((uint8_t)*c);
	kind->bytes = (size_t)crypto.EVP_MD_get_size(digest);
	extendable = crypto.EVP_MD_get_flags(digest) & EVP_MD_FLAG_XOF;
	crypto.EVP_MD_free(digest);
	if (extendable || kind->bytes < KEY_BYTES_MIN || kind->bytes > KEY_BYTES_MAX)
		return fail(fault, -EINVAL,
			    "has no fixed length of %u to %u bytes; use --digest-bytes",
			    KEY_BYTES_MIN, KEY_BYTES_MAX);
	return 0;
}
