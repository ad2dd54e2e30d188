/* What a device holds: another format, an index, or nothing that is known. */
#ifndef DISKFMT_CONTENTS_H
#define DISKFMT_CONTENTS_H

#include "diskfmt/device/device.h"
#include "diskfmt/superblock.h"

enum contents_kind { CONTENTS_UNKNOWN, CONTENTS_FOREIGN, CONTENTS_INDEX };

struct contents {
	enum contents_kind kind;
	struct fault words;	 /* a phrase for it; after a failure, the reason */
	struct superblock super; /* zeros unless it is an index that this release can read */
};

int contents_find(struct device *device, struct contents *contents);

/* A quick look for a superblock's magic at either site of an open file or device. */
bool contents_look_like_index(int fd);

#endif
