#include "index/core/bulk/segments.h"

#include "diskfmt/base/checksum.h"
#include "index/core/base/sort.h"

/* A merge holds a frame of every segment at least, so short frames allow many segments. */
#define FRAME_BYTES ((size_t)768)

#define TRANSFER_BYTES ((size_t)(256 * KIB))
#define PREFETCH_AHEAD 24U

void segments_init(struct segments *segments, const struct request_form *form,
		   struct scratch scratch)
{
	const size_t bytes = form->key_bytes + form->value_bytes + RECORD_WORD_BYTES;
	const size_t records = (FRAME_BYTES - CHECKSUM_BYTES) / bytes;

	*segments = (struct segments){
		form, scratch, bytes, records, records * bytes + CHECKSUM_BYTES,
	};
}

void segments_clear(struct segments *segments)
{
	scratch_close(&segments->scratch);
	buffer_free(&segments->list);
	segments_init(segments, segments->form, segments->scratch);
}

static uint64_t bytes_of_frames(const struct segments *segments, uint64_t count)
{
	return div_up(count, segments->frame_records) * segments->frame_bytes;
}

uint64_t segments_bytes_for(const struct segments *segments, uint64_t count)
{
	return bytes_of_frames(segments, count) + count * request_answer_bytes(segments->form);
}

/* Writes one segment, and measures it on the way. */
struct writer {
	struct segments *segments;
	const struct requests *requests;
	const uint64_t *order;
	const struct table *table;

	const uint8_t *last; /* key */
	uint64_t distinct;
	uint64_t region;
	uint64_t in_region;
	uint64_t crowd;
};

static inline void measure(struct writer *writer, const uint8_t *key, size_t bytes)
{
	const uint64_t region = region_at(writer->table, key_position(key, bytes));

	if (!writer->last || !key_equal(key, writer->last, bytes)) {
		writer->distinct++;
		writer->in_region = region != writer->region ? 1 : writer->in_region + 1;
		writer->region = region;
		writer->crowd = max_u64(writer->crowd, writer->in_region);
	}
	writer->last = key;
}

/* The records from number `first` on, as far as they go in one frame. The rest of it is zeros. */
static void fill_frame(struct writer *writer, size_t first, uint8_t *frame)
{
	/* Copies tell the compiler that the frame does not overlap them. */
	const struct request_form form = *writer->requests->form;
	const struct batch batch = requests_batch(writer->requests);
	const size_t end = min_size(first + writer->segments->frame_records, batch.count);
	struct writer local = *writer;
	uint8_t *to = frame;

	for (size_t i = first; i < end; i++) {
		const size_t place = order_index(local.order[i]);
		const uint8_t *key = batch.digests + place * form.key_bytes;

		if (i + PREFETCH_AHEAD < batch.count) {
			const size_t later = order_index(local.order[i + PREFETCH_AHEAD]);

			prefetch(batch.digests + later * form.key_bytes);
			prefetch(batch.digests + (later + 1) * form.key_bytes - 1);
		}
		measure(&local, key, form.key_bytes);
		copy_short(to, key, form.key_bytes);
		to += form.key_bytes;
		if (form.value_bytes)
			to = mempcpy(to, batch.values + place * form.value_bytes, form.value_bytes);
		put_le(to, RECORD_WORD_BYTES,
		       (uint64_t)batch_action(&batch, place) << RECORD_PLACE_BITS | place);
		to += RECORD_WORD_BYTES;
	}
	memset(to, 0, (size_t)(frame + writer->segments->frame_bytes - to));
	*writer = local;
}

/* A frame's checksum is seeded with its offset. */
static int write_frames(struct writer *writer, uint8_t *buffer)
{
	struct segments *segments = writer->segments;
	const size_t bytes = segments->frame_bytes;
	uint64_t offset = segments->end;
	int err = 0;

	for (size_t first = 0; first < writer->requests->count && !err;) {
		size_t filled = 0;

		for (; first < writer->requests->count && filled + bytes <= TRANSFER_BYTES;
		     first += segments->frame_records, filled += bytes) {
			fill_frame(writer, first, buffer + filled);
			checksum_put(buffer + filled, bytes, offset + filled);
		}
		err = scratch_write(&segments->scratch, offset, buffer, filled);
		offset += filled;
	}
	return err;
}

int segments_add(struct segments *segments, const struct requests *requests,
		 const struct table *table)
{
	const size_t key_bytes = segments->form->key_bytes;
	const size_t count = requests->count;
	struct writer writer = { segments, requests, .table = table };
	struct buffer work = { 0 };
	int err = buffer_grow(&segments->list, (segments->count + 1) * sizeof(struct segment));

	if (!err)
		err = buffer_grow(&work, TRANSFER_BYTES + count * sizeof(uint64_t));
	if (!err) {
		uint64_t *order = (uint64_t *)work.data + TRANSFER_BYTES / sizeof(uint64_t);

		sort_keys(requests->keys.data, key_bytes, key_bytes, count, order);
		writer.order = order;
		err = write_frames(&writer, work.data);
	}
	buffer_free(&work);
	if (err)
		return err;
	*segment_at(segments, segments->count++) = (struct segment){ segments->end, count };
	segments->end += segments_bytes_for(segments, count);
	segments->records += count;
	segments->distinct += writer.distinct;
	segments->crowd += writer.crowd;
	segments->crowd_regions = max_u64(segments->crowd_regions, table->regions);
	return 0;
}

static size_t records_in(const struct segments *segments, const struct segment *segment,
			 size_t first, size_t frames)
{
	return min_size(frames * segments->frame_records, segment->count - first);
}

int segment_read(struct segments *segments, const struct segment *segment, size_t first,
		 size_t frames, uint8_t *records, size_t *count)
{
	const size_t wanted = records_in(segments, segment, first, frames);
	const uint64_t offset = segment->offset + bytes_of_frames(segments, first);
	const size_t bytes = (size_t)bytes_of_frames(segments, wanted);
	const size_t payload = segments->frame_bytes - CHECKSUM_BYTES;
	const int err = scratch_read(&segments->scratch, offset, records, bytes);

	*count = 0;
	if (err)
		return err;
	for (size_t from = 0, to = 0; from < bytes; from += segments->frame_bytes, to += payload) {
		if (!checksum_holds(records + from, segments->frame_bytes, offset + from))
			return scratch_fail_for_damage(&segments->scratch);
		memmove(records + to, records + from, payload);
	}
	*count = wanted;
	return 0;
}

void segment_expect(const struct segments *segments, const struct segment *segment, size_t first,
		    size_t frames)
{
	scratch_expect(
		&segments->scratch, segment->offset + bytes_of_frames(segments, first),
		(size_t)bytes_of_frames(segments, records_in(segments, segment, first, frames)));
}

/* FNV-1a, whose result does not depend on the lengths in which the bytes come. */
static uint64_t checksum_on(uint64_t checksum, const uint8_t *data, size_t bytes)
{
	static const uint64_t basis = 0xcbf29ce484222325U;

	checksum ^= basis;
	for (size_t i = 0; i < bytes; i++)
		checksum = (checksum ^ data[i]) * 0x100000001b3U;
	return checksum ^ basis;
}

static uint64_t answer_offset(const struct segments *segments, const struct segment *segment,
			      size_t i)
{
	return segment->offset + bytes_of_frames(segments, segment->count) +
	       (uint64_t)i * request_answer_bytes(segments->form);
}

int segment_answer(struct segments *segments, struct segment *segment, const uint8_t *answers,
		   size_t count)
{
	const size_t bytes = count * request_answer_bytes(segments->form);
	const int err =
		scratch_write(&segments->scratch,
			      answer_offset(segments, segment, segment->answered), answers, bytes);

	if (err)
		return err;
	segment->answered += count;
	segment->answers_checksum = checksum_on(segment->answers_checksum, answers, bytes);
	return 0;
}

int segment_answer_by_place(struct segments *segments, struct segment *segment,
			    const struct requests *requests)
{
	const size_t bytes = request_answer_bytes(segments->form);
	uint8_t answers[4 * BLOCK_BYTES];
	int err = 0;

	segment->is_answered_by_place = true;
	while (segment->answered < requests->count && !err) {
		const size_t count =
			min_size(sizeof(answers) / bytes, requests->count - segment->answered);

		for (size_t i = 0; i < count; i++)
			requests_pack_answer(requests, segment->answered + i, answers + i * bytes);
		err = segment_answer(segments, segment, answers, count);
	}
	return err;
}

/* Puts records [first, first + count), and the answers with the same numbers, in their places. */
static void scatter(const struct segments *segments, const struct segment *segment, size_t first,
		    size_t count, const uint8_t *records, const uint8_t *answers,
		    struct requests *requests)
{
	const size_t answer_bytes = request_answer_bytes(segments->form);
	const size_t bytes = segments->record_bytes;

	for (size_t i = 0; i < count; i++) {
		const size_t place =
			get_le(records + (i + 1) * bytes - RECORD_WORD_BYTES, RECORD_WORD_BYTES) %
			SEGMENT_COUNT_MAX;

		segment_unpack(records + i * bytes, requests, place);
		if (first + i < segment->answered)
			requests_unpack_answer(requests,
					       segment->is_answered_by_place ? first + i : place,
					       answers + i * answer_bytes);
	}
}

static int load_through(struct segments *segments, const struct segment *segment,
			struct requests *requests, uint8_t *records, uint8_t *answers,
			size_t frames)
{
	uint64_t checksum = 0;

	for (size_t first = 0, count; first < segment->count; first += count) {
		int err = segment_read(segments, segment, first, frames, records, &count);
		const size_t bytes = min_size(count, (size_t)excess(segment->answered, first)) *
				     request_answer_bytes(segments->form);

		if (!err)
			err = scratch_read(&segments->scratch,
					   answer_offset(segments, segment, first), answers, bytes);
		if (err)
			return err;
		checksum = checksum_on(checksum, answers, bytes);
		scatter(segments, segment, first, count, records, answers, requests);
	}
	return checksum == segment->answers_checksum ? 0 :
						       scratch_fail_for_damage(&segments->scratch);
}

int segment_load(struct segments *segments, const struct segment *segment,
		 struct requests *requests)
{
	const size_t frames =
		TRANSFER_BYTES / (size_t)segments_bytes_for(segments, segments->frame_records);
	struct buffer work = { 0 };
	int err = buffer_grow(&work, TRANSFER_BYTES);

	if (!err)
		err = requests_grow(requests, segment->count);
	if (!err) {
		memset(requests->known.data, FHFEC_UNANSWERED, segment->count);
		err = load_through(segments, segment, requests, work.data,
				   (uint8_t *)work.data + frames * segments->frame_bytes, frames);
	}
	requests->count = err ? 0 : segment->count;
	buffer_free(&work);
	return err;
}
