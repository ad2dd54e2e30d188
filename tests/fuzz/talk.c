#include "tests/fuzz/talk.h"

#include "diskfmt/base/clock.h"
#include "tests/support/disk.h"
#include "tests/support/must.h"

#define KEY_BYTES 4U
#define DISK_BLOCKS (16 * MIB / BLOCK_BYTES)

static struct service service;

static void open_index(void)
{
	struct disk *disk = disk_create(DISK_BLOCKS, false, 1);
	const struct fhfec_format format = { .flags = FHFEC_FORMAT_REGION_BITS,
					     .digest_bytes = KEY_BYTES,
					     .value_bytes = 1 };

	must(!disk_format(disk, &format, NULL) && !disk_open_index(disk, NULL, &service.index));
	service.round.digest_bytes = KEY_BYTES;
	service.round.value_bytes = 1;
	service.may_look = true;
	service.may_change = true;
}

static void empty_index(void)
{
	uint8_t digests[256 * KEY_BYTES];
	size_t count;

	must(!fhfec_next(service.index, &(struct fhfec_cursor){ 0 }, digests, NULL, 256, &count));
	must(count < 256 && !fhfec_remove(service.index, digests, count, NULL));
}

static void answer(struct strbuf *replies)
{
	const struct strbuf *slips = &service.round.slips;

	must(!service_run_round(&service));
	for (size_t i = 0; i < slips->length / sizeof(struct slip); i++)
		service_reply(&service, (const struct slip *)slips->data + i, replies);
	round_clear(&service.round);
}

/* Each try gets a copy of just the bytes that have come, so that reading further is caught. */
static struct strbuf play(const struct protocol *protocol, const char *data, size_t size,
			  size_t step)
{
	struct talk talk = { .asked_ms = clock_ms(), .is_trusted = !service.password.length };
	struct strbuf replies = { 0 };

	strbuf_extend(&replies, 0);
	for (size_t at = 0, come = min_size(step, size); at < size && !talk.has_ended;) {
		char *copy = memcpy(must_allocate(come - at, 1), data + at, come - at);
		const size_t bytes =
			come > at ? protocol->take(&service, &talk, copy, come - at) : 0;

		free(copy);
		must(bytes <= come - at);
		at += bytes;
		if (!bytes && come == size)
			break;
		if (!bytes && !round_is_empty(&service.round))
			answer(&replies);
		come = bytes ? come : min_size(come + step, size);
	}
	answer(&replies);
	strbuf_free(&talk.transaction.requests);
	empty_index();
	return replies;
}

struct strbuf fuzz_talk(const struct protocol *protocol, const uint8_t *data, size_t size)
{
	const uint8_t settings = size ? *data : 0;
	struct strbuf whole;
	struct strbuf pieces;

	if (!service.index)
		open_index();
	service.read_only = settings % 8 == 7;
	service.password = (struct password){ settings % 8 == 6, "p" };
	whole = play(protocol, (const char *)data + !!size, size - !!size, size);
	pieces = play(protocol, (const char *)data + !!size, size - !!size, 1 + settings / 32);
	/* INFO, whose sections begin so, counts rounds and time. */
	must(memmem(whole.data, whole.length, "\r\n# ", 4) ||
	     (whole.length == pieces.length && !memcmp(whole.data, pieces.data, whole.length)));
	strbuf_free(&pieces);
	return whole;
}
