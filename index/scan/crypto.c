#include "index/scan/crypto.h"

typedef struct crypto dynamic_functions;

int crypto_load(struct crypto *crypto, struct fault *fault)
{
	static const struct dynamic_symbol symbols[] = { CRYPTO_FUNCTIONS(DYNAMIC_SYMBOL){ NULL,
											   0 } };

	return dynamic_load(DYNAMIC_LIBRARY("crypto", OPENSSL_SHLIB_VERSION), symbols, crypto,
			    fault);
}
