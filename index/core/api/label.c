#include "index/core/plan/blueprint.h"
#include "index/core/store/recovery.h"
#include "index/core/sweep/schedule.h"

static int relabel(struct fhfec *index, const char *label)
{
	struct superblock draft = index->store.super;
	int err = recovery_refuse_doubt(index);

	if (!err)
		err = blueprint_text(draft.label, sizeof(draft.label), label, "label",
				     &index->store.fault);
	return err ? err : upkeep_record(index, &draft);
}

int fhfec_set_label(struct fhfec *index, const char *label)
{
	const int err = call_begin(index, LOCK_EXCLUSIVE);

	return err ? err : call_end(index, relabel(index, label));
}
