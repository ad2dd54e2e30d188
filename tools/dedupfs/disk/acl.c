#include "tools/dedupfs/disk/acl.h"

#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>

#define HEADER_BYTES sizeof(struct posix_acl_xattr_header)
#define ENTRY_BYTES sizeof(struct posix_acl_xattr_entry)

/* The permissions of the first entry with that tag, or NULL. */
static uint8_t *find(struct acl acl, unsigned int tag)
{
	for (size_t at = HEADER_BYTES; at < acl.length; at += ENTRY_BYTES)
		if (get_le(acl.data + at, 2) == tag)
			return acl.data + at + 2;
	return NULL;
}

/* What the mode has for the group is the mask, if there is one. */
static uint8_t *group_class(struct acl acl)
{
	uint8_t *mask = find(acl, ACL_MASK);

	return mask ? mask : find(acl, ACL_GROUP_OBJ);
}

bool acl_is_valid(struct acl acl)
{
	return acl.length >= HEADER_BYTES && (acl.length - HEADER_BYTES) % ENTRY_BYTES == 0 &&
	       get_le(acl.data, HEADER_BYTES) == POSIX_ACL_XATTR_VERSION &&
	       find(acl, ACL_USER_OBJ) && find(acl, ACL_GROUP_OBJ) && find(acl, ACL_OTHER);
}

bool acl_is_plain(struct acl acl)
{
	return acl.length == HEADER_BYTES + 3 * ENTRY_BYTES;
}

int64_t acl_permissions(struct acl acl)
{
	return (*find(acl, ACL_USER_OBJ) & 7) << 6 | (*group_class(acl) & 7) << 3 |
	       (*find(acl, ACL_OTHER) & 7);
}

void acl_set_permissions(struct acl acl, int64_t mode)
{
	*find(acl, ACL_USER_OBJ) = (uint8_t)(mode >> 6 & 7);
	*group_class(acl) = (uint8_t)(mode >> 3 & 7);
	*find(acl, ACL_OTHER) = (uint8_t)(mode & 7);
}
