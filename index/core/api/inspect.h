/* Where a digest belongs, and what one sector holds: for people who look at the device. */
#ifndef API_INSPECT_H
#define API_INSPECT_H

#include "diskfmt/sector.h"
#include "index/fhfec.h"

struct whereabouts {
	uint8_t key[KEY_BYTES_MAX];
	uint64_t region;
	uint64_t regions; /* of its table */
	uint64_t lba;
	uint8_t change; /* the change_kind that the log holds for it, or 0 */
};

int inspect_digest(struct fhfec *index, const uint8_t *digest, struct whereabouts *where);

struct inspection {
	const char *area; /* "region", "overflow", or what else lies there */
	bool is_sector;	  /* if not, nothing below is set */
	struct table table;
	enum sector_flaw flaw;
	struct sector sector; /* as stored, even with a flaw, but never with too many slots */
	uint64_t next_lba;    /* 0 for none */
	uint8_t data[BLOCK_BYTES];
};

/* -ERANGE beyond the device. */
int inspect_sector(struct fhfec *index, uint64_t lba, struct inspection *inspection);

#endif
