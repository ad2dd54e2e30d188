#include "diskfmt/copies.h"

#include <errno.h>

#include "diskfmt/base/checksum.h"

enum { FIRST_SITE_COPIES = 3, SECOND_SITE_COPIES = 12, EVEN_COPIES = 5, ODD_COPIES = 10 };

uint64_t copy_block(unsigned int copy)
{
	return copy / 2 * SECOND_SITE + copy % 2;
}

static int read_all(struct device *device, uint8_t *data, bool *unread)
{
	int err = 0;

	memset(data, 0, COPIES * BLOCK_BYTES);
	for (unsigned int copy = 0; copy < COPIES && !err; copy += 2)
		if (copy_block(copy) + 2 <= device->blocks)
			err = device_read_around(device, copy_block(copy), 2,
						 data + copy * BLOCK_BYTES, unread + copy);
	return err;
}

static int choose(const uint8_t *data, const bool *unread, struct superblock *super,
		  struct copies *copies, struct fault *fault)
{
	uint64_t generations[COPIES] = { 0 };
	int verdict = -EMEDIUMTYPE;

	for (unsigned int copy = 0; copy < COPIES; copy++) {
		struct superblock candidate;
		struct fault why;
		const int err = superblock_decode(data + copy * BLOCK_BYTES, &candidate, &why);

		if (err == -ENOTSUP || (err && verdict == -EMEDIUMTYPE)) {
			*fault = why;
			verdict = err;
		}
		if (err == -ENOTSUP)
			return err;
		if (err || candidate.generation % 2 != copy % 2 ||
		    (!verdict && candidate.shape.salt != super->shape.salt))
			continue;
		generations[copy] = candidate.generation;
		if (verdict || candidate.generation > super->generation)
			*super = candidate;
		verdict = 0;
	}
	*copies = (struct copies){ 0 };
	for (unsigned int copy = 0; !verdict && copy < COPIES; copy++) {
		copies->intact |= (generations[copy] ? 1U : 0U) << copy;
		copies->unread |= (unsigned int)unread[copy] << copy;
		if (generations[copy] == super->generation) {
			copies->newest |= 1U << copy;
			copies->checksum = checksum_stored(data + copy * BLOCK_BYTES, BLOCK_BYTES);
		} else if (!generations[copy] || generations[copy] + 1 != super->generation) {
			copies->broken |= 1U << copy;
		}
	}
	return verdict;
}

/* Other mkfs programs do not know our magic, and may leave some copies standing. */
static int refuse_foreign(struct device *device, int verdict)
{
	struct fault found;
	const int err = device_probe(device, PROBE_START, &found);

	if (err > 0)
		return fail(device->fault, -EMEDIUMTYPE, "holds %s, not an fhfec index",
			    found.text);
	if (err && !verdict)
		return fail(device->fault, err, "cannot trust a spare superblock: %s", found.text);
	return verdict;
}

int copies_load(struct device *device, struct superblock *super, struct copies *copies)
{
	bool unread[COPIES] = { false };
	int err = buffer_grow_for_io(&device->scratch, COPIES * BLOCK_BYTES);

	if (!err)
		err = read_all(device, device->scratch.data, unread);
	if (err)
		return err;
	fault_set(device->fault, "the superblock is damaged in every copy");
	err = choose(device->scratch.data, unread, super, copies, device->fault);
	if (err != -ENOTSUP && (err || copies->broken))
		err = refuse_foreign(device, err);
	return err;
}

static unsigned int copies_for(const struct superblock *super)
{
	return super->generation % 2 ? ODD_COPIES : EVEN_COPIES;
}

/* Writes `super` to its block at each of the sites in a mask, and flushes. */
static int write_sites(struct device *device, const struct superblock *super, unsigned int sites,
		       struct copies *copies)
{
	const unsigned int written = sites & copies_for(super);
	int err = buffer_grow_for_io(&device->scratch, COPIES * BLOCK_BYTES);

	if (err)
		return err;
	copies->checksum = superblock_encode(super, device->scratch.data);
	copies->newest = copies_for(super);
	copies->intact |= written;
	copies->broken &= ~written;
	copies->unread &= ~written;
	for (unsigned int copy = 0; !err && copy < COPIES; copy++)
		if (written & 1U << copy)
			err = device_write(device, copy_block(copy), 1, device->scratch.data);
	return err ? err : device_flush(device, FLUSH_SUPERBLOCK);
}

int copies_advance(struct device *device, struct superblock *super, struct copies *copies)
{
	const int err = device_flush(device, FLUSH_STEP);

	if (err)
		return err;
	super->generation++;
	return write_sites(device, super, FIRST_SITE_COPIES | SECOND_SITE_COPIES, copies);
}

/*
 * Any write may spoil its block, so each goes where the index can afford that, one site at a time.
 * - Both sites show the generation: sectors may rest on it, so it is written as the next one.
 * - One site shows an older one in its place: nothing rests on it yet, and the older one may be
 *   the last that is durable. The site that shows the generation is written first.
 * - One site shows none: that site is written first.
 */
int copies_secure(struct device *device, struct superblock *super, struct copies *copies)
{
	const unsigned int lacking = copies_for(super) & ~copies->newest;
	const unsigned int first = lacking & copies->intact ? copies->newest : lacking;
	const unsigned int site =
		first & SECOND_SITE_COPIES ? SECOND_SITE_COPIES : FIRST_SITE_COPIES;
	int err;

	super->generation += !lacking;
	err = write_sites(device, super, site, copies);
	return err ? err : write_sites(device, super, ~site, copies);
}

static unsigned int copies_for_next(const struct copies *copies)
{
	return copies->newest & ODD_COPIES ? EVEN_COPIES : ODD_COPIES;
}

bool copies_may_hide_newer(const struct copies *copies)
{
	return copies->unread & copies_for_next(copies);
}

bool copies_may_hide_durable(const struct copies *copies)
{
	return copies_may_hide_newer(copies) && !(copies_for_next(copies) & ~copies->broken);
}

bool copies_torn_only(const struct copies *copies)
{
	return !copies->unread && (copies->broken & FIRST_SITE_COPIES) != FIRST_SITE_COPIES &&
	       (copies->broken & SECOND_SITE_COPIES) != SECOND_SITE_COPIES;
}
