#include "index/core/bulk/merger.h"

#include <assert.h>
#include <errno.h>

#define READ_BYTES_MAX (256 * KIB)

/* The kernel reads this far ahead of each cursor, so that a scratch disk seeks seldom. */
#define AHEAD_BYTES MIB

struct cursor {
	const uint8_t *at; /* its least record; NULL once there is none */
	const uint8_t *end;
	size_t read;	 /* records */
	size_t expected; /* The kernel has been told of so many. */
	size_t answers;	 /* merger_answer()'s place for its next */
};

/* A cursor in the tournament. The position of its least key decides most games. */
struct player {
	uint64_t position;
	uint64_t cursor;
};

size_t merger_segment_cost(const struct segments *segments)
{
	return segments->frame_bytes + sizeof(struct cursor) + sizeof(struct player) +
	       sizeof(struct segment);
}

size_t merger_request_cost(const struct request_form *form)
{
	return request_cost(form) + sizeof(uint32_t) + request_answer_bytes(form);
}

static int refill(struct merger *merger, size_t i)
{
	struct segments *segments = merger->segments;
	const struct segment *segment = segment_at(segments, merger->first + i);
	const size_t frames_ahead = AHEAD_BYTES / segments->frame_bytes;
	const size_t records_ahead = frames_ahead * segments->frame_records;
	struct cursor *cursor = (struct cursor *)merger->cursors.data + i;
	uint8_t *records =
		(uint8_t *)merger->records.data + i * merger->frames * segments->frame_bytes;
	size_t count;
	int err;

	if (cursor->expected < min_size(cursor->read + records_ahead / 2, segment->count)) {
		segment_expect(segments, segment, cursor->expected, frames_ahead);
		cursor->expected += records_ahead;
	}
	err = segment_read(segments, segment, cursor->read, merger->frames, records, &count);
	cursor->read += count;
	cursor->at = count ? records : NULL;
	cursor->end = records + count * segments->record_bytes;
	return err;
}

static inline struct player player_of(const struct cursor *cursors, size_t i, size_t key_bytes)
{
	return (struct player){ cursors[i].at ? key_position(cursors[i].at, key_bytes) : UINT64_MAX,
				i };
}

/* Of equal keys, the one in the earlier segment wins. */
static bool wins_tie(const struct merger *merger, size_t a, size_t b)
{
	const struct cursor *cursors = merger->cursors.data;
	int order;

	if (!cursors[a].at || !cursors[b].at)
		return cursors[a].at;
	order = memcmp(cursors[a].at, cursors[b].at, merger->segments->form->key_bytes);
	return order ? order < 0 : a < b;
}

/* Leaves the loser at the node, and returns the winner. No branch depends on which that is. */
static inline struct player play(const struct merger *merger, struct player *node,
				 struct player comer)
{
	const struct player holder = *node;
	uint64_t swaps = -(uint64_t)(holder.position < comer.position);
	struct player difference;

	if (__builtin_expect(holder.position == comer.position, 0))
		swaps = -(uint64_t)wins_tie(merger, holder.cursor, comer.cursor);
	difference = (struct player){ (holder.position ^ comer.position) & swaps,
				      (holder.cursor ^ comer.cursor) & swaps };
	*node = (struct player){ holder.position ^ difference.position,
				 holder.cursor ^ difference.cursor };
	return (struct player){ comer.position ^ difference.position,
				comer.cursor ^ difference.cursor };
}

/* Nodes 1 to count - 1 are inner ones, and the cursors follow them. Returns a subtree's winner. */
static struct player play_out(struct merger *merger, size_t node)
{
	struct player *tree = merger->tree.data;

	if (node >= merger->count)
		return player_of(merger->cursors.data, node - merger->count,
				 merger->segments->form->key_bytes);
	tree[node] = play_out(merger, 2 * node);
	return play(merger, &tree[node], play_out(merger, 2 * node + 1));
}

static int allocate(struct merger *merger, size_t stretch_limit)
{
	const struct segments *segments = merger->segments;

	if (buffer_grow(&merger->cursors, merger->count * sizeof(struct cursor)) ||
	    buffer_grow(&merger->tree, merger->count * sizeof(struct player)) ||
	    buffer_grow(&merger->records, merger->count * merger->frames * segments->frame_bytes) ||
	    buffer_grow(&merger->origins, stretch_limit * sizeof(uint32_t)) ||
	    buffer_grow(&merger->answers, stretch_limit * request_answer_bytes(segments->form)))
		return -ENOMEM;
	memset(merger->cursors.data, 0, merger->count * sizeof(struct cursor));
	return requests_grow(&merger->stretch, stretch_limit);
}

int merger_begin(struct merger *merger, struct segments *segments, size_t first, size_t end,
		 uint64_t memory, size_t stretch_limit)
{
	const uint64_t spare = excess(memory / (end - first), merger_segment_cost(segments));
	int err;

	*merger = (struct merger){
		.segments = segments,
		.first = first,
		.count = end - first,
		.frames = 1 + (size_t)min_u64(spare, READ_BYTES_MAX) / segments->frame_bytes,
		.stretch = { segments->form },
	};
	for (size_t i = first; i < end; i++)
		merger->total += segment_at(segments, i)->count;
	merger->left = merger->total;
	err = allocate(merger, (size_t)min_u64(stretch_limit, merger->total));
	for (size_t i = 0; i < merger->count && !err; i++)
		err = refill(merger, i);
	if (!err)
		*(struct player *)merger->tree.data = play_out(merger, 1);
	return err;
}

void merger_end(struct merger *merger)
{
	buffer_free(&merger->cursors);
	buffer_free(&merger->tree);
	buffer_free(&merger->records);
	buffer_free(&merger->origins);
	buffer_free(&merger->answers);
	requests_free(&merger->stretch);
}

/* Node 0 holds the winner from one stretch to the next. */
int merger_next(struct merger *merger)
{
	/* Copies tell the compiler that the requests do not overlap them. */
	const struct request_form form = *merger->segments->form;
	const size_t bytes = merger->segments->record_bytes;
	const size_t leaves = merger->count;
	struct requests stretch = merger->stretch;
	struct cursor *cursors = merger->cursors.data;
	struct player *tree = merger->tree.data;
	uint32_t *origins = merger->origins.data;
	struct player winner = tree[0];
	int err = 0;

	stretch.form = &form;
	stretch.count = (size_t)min_u64(stretch.capacity, merger->left);
	for (size_t i = 0; i < stretch.count && !err; i++) {
		const size_t origin = (size_t)winner.cursor;
		struct cursor *cursor = &cursors[origin];

		assert(cursor->at);
		segment_unpack(cursor->at, &stretch, i);
		origins[i] = (uint32_t)origin;
		cursor->at += bytes;
		if (cursor->at == cursor->end)
			err = refill(merger, origin);
		else
			prefetch(cursor->at + 2 * bytes);
		winner = player_of(cursors, origin, form.key_bytes);
		for (size_t node = (leaves + origin) / 2; node; node /= 2)
			winner = play(merger, &tree[node], winner);
	}
	tree[0] = winner;
	merger->stretch.count = stretch.count;
	merger->left -= stretch.count;
	return err;
}

/* A counting sort brings each segment's answers together. A failure spares the other segments. */
int merger_answer(struct merger *merger)
{
	const size_t bytes = request_answer_bytes(merger->segments->form);
	const struct requests stretch = merger->stretch;
	const uint32_t *origins = merger->origins.data;
	struct cursor *cursors = merger->cursors.data;
	uint8_t *answers = merger->answers.data;
	int result = 0;

	for (size_t i = 0; i < merger->count; i++)
		cursors[i].answers = 0;
	for (size_t i = 0; i < stretch.count; i++)
		cursors[origins[i]].answers++;
	for (size_t i = 0, start = 0; i < merger->count; i++) {
		start += cursors[i].answers;
		cursors[i].answers = start - cursors[i].answers;
	}
	for (size_t i = 0; i < stretch.count; i++)
		requests_pack_answer(&stretch, i, answers + cursors[origins[i]].answers++ * bytes);
	for (size_t i = 0, start = 0; i < merger->count; start = cursors[i++].answers) {
		const int err = segment_answer(merger->segments,
					       segment_at(merger->segments, merger->first + i),
					       answers + start * bytes, cursors[i].answers - start);

		result = result ? result : err;
	}
	return result;
}
