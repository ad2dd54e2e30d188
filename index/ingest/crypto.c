#include "index/ingest/crypto.h"

#include "index/ingest/late.h"

#define STRING(text) #text
#define LIBRARY(version) "libcrypto.so." STRING(version)
#define SYMBOL(name) { #name, offsetof(struct crypto, name) },

int crypto_load(struct crypto *crypto, struct fault *fault)
{
	static const struct late_symbol symbols[] = { CRYPTO_FUNCTIONS(SYMBOL){ NULL, 0 } };

	return late_load(LIBRARY(OPENSSL_SHLIB_VERSION), symbols, crypto, fault);
}
