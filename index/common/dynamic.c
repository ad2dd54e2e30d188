#include "index/common/dynamic.h"

#include <dlfcn.h>
#include <errno.h>
#include <string.h>

int dynamic_load(const char *library, const struct dynamic_symbol *symbols, void *functions,
		 struct fault *fault)
{
	void *handle = dlopen(library, RTLD_LAZY);

	for (; handle && symbols->name; symbols++) {
		void *function = dlsym(handle, symbols->name);

		if (!function)
			break;
		memcpy((char *)functions + symbols->offset, &function, sizeof(function));
	}
	return symbols->name ? fail(fault, -ELIBACC, "cannot load %s: %s", library, dlerror()) : 0;
}
