/*
 * OpenSSL's libcrypto, loaded on first use. Linking it would add more to the start of every
 * `fhfec query` than the query takes.
 */
#ifndef SCAN_CRYPTO_H
#define SCAN_CRYPTO_H

#include <openssl/evp.h>

#include "index/common/dynamic.h"

#define CRYPTO_FUNCTIONS(X)   \
	X(EVP_MD_fetch)       \
	X(EVP_MD_free)        \
	X(EVP_MD_get_size)    \
	X(EVP_MD_get_flags)   \
	X(EVP_MD_get_type)    \
	X(EVP_MD_CTX_new)     \
	X(EVP_MD_CTX_free)    \
	X(EVP_DigestInit_ex2) \
	X(EVP_DigestUpdate)   \
	X(EVP_DigestFinal_ex) \
	X(OBJ_nid2ln)

struct crypto {
	CRYPTO_FUNCTIONS(DYNAMIC_MEMBER)
};

int crypto_load(struct crypto *crypto, struct fault *fault);

#endif
