/*
 * SCAN. Its cursor is the first bits of the next key, so the service keeps nothing between calls,
 * and a cursor outlasts growth and restarts.
 */
#include <errno.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <stdio.h>

#include "index/common/hex.h"
#include "index/core/api/serving.h"
#include "index/service/protocols/redis.h"

/* Some JavaScript clients keep the cursor in a double. */
#define CURSOR_BITS 53U

#define PATTERN_BYTES_MAX 255U

/* It lies in the round's `notes`, at the slip's `choice`. */
struct scan {
	uint64_t cursor;
	size_t count;
	bool wants_none; /* for its TYPE */
	char pattern[PATTERN_BYTES_MAX + 1];
};

struct page {
	struct strbuf keys;
	size_t count;
	uint64_t cursor;
};

static void add_matching(struct page *page, const struct scan *scan, const char *digests,
			 size_t bytes, size_t count)
{
	char key[2 * KEY_BYTES_MAX + 1];

	for (size_t i = 0; i < count && !scan->wants_none; i++) {
		*hex_encode((const uint8_t *)digests + i * bytes, bytes, key) = '\0';
		if (*scan->pattern && fnmatch(scan->pattern, key, 0))
			continue;
		resp_bulk(&page->keys, key, 2 * bytes);
		page->count++;
	}
}

/* It goes on until the cursor has moved, which takes longer where many digests begin alike. */
static int fill_page(struct service *service, const struct scan *scan, struct page *page,
		     struct fault *why)
{
	const size_t bytes = service->round.digest_bytes;
	struct fhfec_cursor cursor = { 0 };
	struct strbuf digests = { 0 };
	int err = strbuf_extend(&digests, scan->count * bytes) ?
			  0 :
			  fail(why, -ENOMEM, "out of memory");

	key_at_position(scan->cursor << (64 - CURSOR_BITS), sizeof(uint64_t), cursor.position);
	page->cursor = scan->cursor;
	for (size_t seen = 0, count = 0; !err && !cursor.done && page->cursor <= scan->cursor;
	     seen += scan->count) {
		if (seen >= SCAN_KEYS_MAX)
			err = fail(why, -EOVERFLOW,
				   "too many digests begin alike for SCAN; use fhfec export");
		else if (serving_next(service->index, &cursor, digests.data, scan->count, &count))
			err = fail(why, -EIO, "%s", fhfec_error(service->index));
		else
			add_matching(page, scan, digests.data, bytes, count);
		page->cursor = cursor.done ?
				       0 :
				       key_position(cursor.position, bytes) >> (64 - CURSOR_BITS);
	}
	strbuf_free(&digests);
	return err;
}

static void write_page(struct service *service, const struct slip *slip, struct strbuf *out)
{
	struct page page = { 0 };
	struct fault why = service->round.failure;
	struct scan scan;
	char cursor[24];

	memcpy(&scan, service->round.notes.data + slip->choice, sizeof(scan));
	if (service->round.is_refused || fill_page(service, &scan, &page, &why)) {
		resp_error(out, "ERR index: %s", why.text);
	} else {
		resp_number(out, '*', 2);
		resp_bulk(out, cursor, (size_t)sprintf(cursor, "%" PRIu64, page.cursor));
		resp_number(out, '*', page.count);
		strbuf_add(out, page.count ? page.keys.data : "", page.keys.length);
		out->failed |= page.keys.failed;
	}
	strbuf_free(&page.keys);
}

static bool read_number(struct word word, uint64_t *number)
{
	*number = 0;
	for (size_t i = 0; i < word.length; i++) {
		if (word.data[i] < '0' || word.data[i] > '9' || *number >> CURSOR_BITS)
			return false;
		*number = 10 * *number + (uint64_t)(word.data[i] - '0');
	}
	return word.length && !(*number >> CURSOR_BITS);
}

static bool read_option(struct scan *scan, struct word name, struct word value)
{
	uint64_t count;

	if (word_is(name, "type")) {
		scan->wants_none = !word_is(value, "string");
	} else if (word_is(name, "count") && read_number(value, &count) && count) {
		scan->count = (size_t)min_u64(max_u64(count, SCAN_KEYS_MIN), SCAN_KEYS_MAX);
	} else if (word_is(name, "match") && value.length && value.length <= PATTERN_BYTES_MAX &&
		   !memchr(value.data, '\0', value.length)) {
		*(char *)mempcpy(scan->pattern, value.data, value.length) = '\0';
	} else {
		return false;
	}
	return true;
}

void redis_scan(const struct order *order)
{
	struct round *round = &order->service->round;
	struct scan scan = { .count = SCAN_KEYS_MIN };

	if (!read_number(order->words[1], &scan.cursor)) {
		resp_error(order->out, "ERR invalid cursor");
		return;
	}
	for (size_t i = 2; i < order->count; i += 2)
		if (i + 1 == order->count ||
		    !read_option(&scan, order->words[i], order->words[i + 1])) {
			resp_error(order->out, "ERR syntax error");
			return;
		}
	round_promise(round, order->talk, write_page, round->operations,
		      (uint32_t)round->notes.length);
	strbuf_add(&round->notes, &scan, sizeof(scan));
	round->promised += scan.count * (2 * round->digest_bytes + 8);
}
