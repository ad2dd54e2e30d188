#include "diskfmt/copies.h"

#include <errno.h>

#include "diskfmt/buffer.h"

uint64_t copy_block(unsigned int copy)
{
	return copy / 2 * SECOND_SITE + copy % 2;
}

/* A copy that cannot be read is left as zeros. Fails only when none can. */
static int read_all(struct device *device, uint8_t *data)
{
	unsigned int readable = 0;
	int err = 0;

	for (unsigned int copy = 0; copy < COPIES; copy += 2) {
		uint8_t *site = data + copy * BLOCK_BYTES;
		const uint64_t first = copy_block(copy);

		memset(site, 0, 2 * BLOCK_BYTES);
		if (first + 2 > device->blocks)
			continue;
		if (!device_read(device, first, 2, site)) {
			readable += 2;
			continue;
		}
		for (size_t i = 0; i < 2; i++) {
			err = device_read_block(device, first + i, site + i * BLOCK_BYTES);
			readable += !err;
		}
	}
	return readable ? 0 : err;
}

static int choose(const uint8_t *data, struct superblock *super, struct copies *copies,
		  struct fault *fault)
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
		if (generations[copy] == super->generation)
			copies->newest |= 1U << copy;
		else if (!generations[copy] || generations[copy] + 1 != super->generation)
			copies->broken |= 1U << copy;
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
	struct buffer buffer = { 0 };
	int err = buffer_grow(&buffer, COPIES * BLOCK_BYTES);

	if (!err)
		err = read_all(device, buffer.data);
	if (!err) {
		fault_set(device->fault, "the superblock is damaged in every copy");
		err = choose(buffer.data, super, copies, device->fault);
		if (err != -ENOTSUP && (err || copies->broken))
			err = refuse_foreign(device, err);
	}
	buffer_free(&buffer);
	return err;
}

static int write_except(struct device *device, const struct superblock *super, unsigned int skip)
{
	struct buffer buffer = { 0 };
	int err = buffer_grow(&buffer, BLOCK_BYTES);

	if (err)
		return err;
	superblock_encode(super, buffer.data);
	for (unsigned int copy = super->generation % 2; !err && copy < COPIES; copy += 2)
		if (!(skip & 1U << copy))
			err = device_write(device, copy_block(copy), 1, buffer.data);
	buffer_free(&buffer);
	return err ? err : device_flush(device, FLUSH_SUPERBLOCK);
}

int copies_advance(struct device *device, struct superblock *super)
{
	const int err = device_flush(device, FLUSH_STEP);

	if (err)
		return err;
	super->generation++;
	return write_except(device, super, 0);
}

int copies_complete(struct device *device, const struct superblock *super,
		    const struct copies *copies)
{
	return write_except(device, super, copies->newest);
}

bool copies_torn_only(const struct copies *copies)
{
	return (copies->broken & 3U) != 3U && copies->broken >> 2 != 3U;
}
