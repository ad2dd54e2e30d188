#include "index/scan/crypto.h"

typedef struct crypto late_functions;

int crypto_load(struct crypto *crypto, struct fault *fault)
{
	static const struct late_symbol symbols[] = { CRYPTO_FUNCTIONS(LATE_SYMBOL){ NULL, 0 } };

	return late_load(LATE_LIBRARY("crypto", OPENSSL_SHLIB_VERSION), symbols, crypto, fault);
}
