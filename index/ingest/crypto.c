#include "index/ingest/crypto.h"

#define STRING(text) #text
#define LIBRARY(version) "libcrypto.so." STRING(version)

typedef struct crypto late_functions;

int crypto_load(struct crypto *crypto, struct fault *fault)
{
	static const struct late_symbol symbols[] = { CRYPTO_FUNCTIONS(LATE_SYMBOL){ NULL, 0 } };

	return late_load(LIBRARY(OPENSSL_SHLIB_VERSION), symbols, crypto, fault);
}
