/* POSIX ACLs, in the form in which the kernel passes them as extended attributes. */
#ifndef DEDUPFS_ACL_H
#define DEDUPFS_ACL_H

#include "diskfmt/base/bytes.h"

#define ACL_ACCESS "system.posix_acl_access"
#define ACL_DEFAULT "system.posix_acl_default"

struct acl {
	uint8_t *data;
	size_t length;
};

/* The others need one that is valid. */
bool acl_is_valid(struct acl acl);

/* Whether a mode can say all that it does. */
bool acl_is_plain(struct acl acl);

/* The nine bits of the mode that mirror it. */
int64_t acl_permissions(struct acl acl);
void acl_set_permissions(struct acl acl, int64_t mode);

#endif
