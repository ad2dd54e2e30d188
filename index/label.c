#include "index/blueprint.h"
#include "index/upkeep.h"

static int relabel(struct fhfec *index, const char *label)
{
	struct superblock draft = index->store.super;
	int err = handle_intact(index);

	if (!err)
		err = blueprint_text(draft.label, sizeof(draft.label), label, "label",
				     &index->store.fault);
	if (err)
		return err;
	err = upkeep_begin(index);
	return handle_wrote(index, err ? err : store_settle(&index->store, &draft));
}

int fhfec_set_label(struct fhfec *index, const char *label)
{
	const int err = turn_begin(index, LOCK_EXCLUSIVE);

	return err ? err : turn_end(index, relabel(index, label));
}
