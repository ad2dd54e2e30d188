#include "diskfmt/contents.h"

#include <errno.h>
#include <unistd.h>

#include "diskfmt/copies.h"

static int find_index(struct device *device, struct contents *contents)
{
	struct fault *words = &contents->words;
	struct superblock super;
	struct copies copies;
	const int err = copies_load(device, &super, &copies);

	if (err == -EMEDIUMTYPE) {
		fault_set(words, "nothing known");
		return 0;
	}
	if (err && err != -ENOTSUP && err != -EBADMSG) {
		*words = *device->fault;
		return err;
	}
	contents->kind = CONTENTS_INDEX;
	if (err)
		fault_set(words, "an fhfec index that is %s",
			  err == -ENOTSUP ? "of a newer format" : "damaged");
	else if (super.incompat & INCOMPAT_INCOMPLETE)
		fault_set(words, "an fhfec index whose restore is unfinished");
	else if (super.label[0])
		fault_set(words, "an fhfec index labelled \"%s\"", super.label);
	else
		fault_set(words, "an fhfec index");
	if (!err)
		contents->super = super;
	return 0;
}

int contents_find(struct device *device, struct contents *contents)
{
	int found;

	*contents = (struct contents){ CONTENTS_UNKNOWN };
	found = device_probe(device, PROBE_WHOLE, &contents->words);
	if (found > 0)
		contents->kind = CONTENTS_FOREIGN;
	if (found)
		return found < 0 ? found : 0;
	return find_index(device, contents);
}

bool contents_look_like_index(int fd)
{
	for (unsigned int copy = 0; copy < COPIES; copy++) {
		char magic[SUPERBLOCK_MAGIC_BYTES];

		if (pread(fd, magic, sizeof(magic), (off_t)(copy_block(copy) * BLOCK_BYTES)) ==
			    sizeof(magic) &&
		    !memcmp(magic, SUPERBLOCK_MAGIC, sizeof(magic)))
			return true;
	}
	return false;
}
