#include "index/service/shared/address.h"

#include <errno.h>
#include <stdlib.h>

int address_parse(const char *text, struct address *address, struct fault *fault)
{
	const char *colon = strrchr(text, ':');
	size_t length = colon ? (size_t)(colon - text) : 0;
	unsigned long port;

	if (length >= 2 && *text == '[' && colon[-1] == ']') {
		text++;
		length -= 2;
	}
	if (!length || length >= sizeof(address->host))
		return fail(fault, -EINVAL,
			    "expected HOST:PORT, such as 127.0.0.1:6379 or [::1]:6379");
	port = strtoul(colon + 1, NULL, 10);
	if (!colon[1] || colon[1 + strspn(colon + 1, "0123456789")] || port > UINT16_MAX)
		return fail(fault, -EINVAL, "the port must be a number up to 65535");
	*(char *)mempcpy(address->host, text, length) = '\0';
	address->port = (uint16_t)port;
	return 0;
}
