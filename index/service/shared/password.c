#include "index/service/shared/password.h"

#include <errno.h>
#include <stdio.h>

int password_read(const char *path, struct password *password, struct fault *fault)
{
	char line[PASSWORD_BYTES_MAX + 2];
	FILE *file = fopen(path, "re");
	size_t length = 0;
	int err;
	int c;

	if (!file)
		return fail_errno(fault, "cannot open");
	while (length < sizeof(line) && (c = getc(file)) != EOF && c != '\n')
		line[length++] = (char)c;
	err = ferror(file) ? fail_errno(fault, "cannot read") : 0;
	fclose(file);
	if (err)
		return err;
	length -= length && line[length - 1] == '\r';
	if (!length || length > PASSWORD_BYTES_MAX)
		return fail(fault, -EINVAL, "its first line must be a password of 1 to %zu bytes",
			    PASSWORD_BYTES_MAX);
	*password = (struct password){ .length = length };
	memcpy(password->text, line, length);
	return 0;
}
