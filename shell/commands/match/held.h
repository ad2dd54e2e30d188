/* Files that have been read, held until there are enough to put to the sets as one batch. */
#ifndef MATCH_HELD_H
#define MATCH_HELD_H

#include "diskfmt/base/buffer.h"
#include "diskfmt/name.h"
#include "shell/commands/match/sets.h"

struct held_file {
	char *path;
	uint64_t size;
	time_t modified;
};

struct held_answers {
	struct buffer known;
	struct buffer names;
};

struct held {
	struct sets *sets;
	size_t capacity;
	size_t path_bytes_max;

	size_t count;
	size_t path_bytes;
	struct buffer files;
	struct buffer *digests;	      /* for each hash */
	struct held_answers *answers; /* for each set */
};

/* Those with a result complain of trouble. held_close() follows either way. */
int held_open(struct held *held, struct sets *sets, size_t memory);
void held_close(struct held *held);

/* Takes a job of digests.h. They must not be full. */
int held_add(struct held *held, const struct job *job);
void held_clear(struct held *held);

/* Asks every set, even after trouble with one. */
int held_ask(struct held *held);

static inline bool held_are_full(const struct held *held)
{
	return held->count == held->capacity || held->path_bytes >= held->path_bytes_max;
}

static inline const struct held_file *held_file(const struct held *held, size_t file)
{
	return (const struct held_file *)held->files.data + file;
}

static inline uint8_t *held_digest(const struct held *held, size_t file, size_t hash)
{
	return (uint8_t *)held->digests[hash].data + file * held->sets->hashes[hash].hash.bytes;
}

/* One of FHFEC_NEW, FHFEC_KNOWN, FHFEC_DAMAGED and FHFEC_UNANSWERED. */
static inline uint8_t held_answer(const struct held *held, size_t file, size_t set)
{
	return ((const uint8_t *)held->answers[set].known.data)[file];
}

/* The name of the entry that the file matched; empty if there is none. */
struct kept_name held_entry(const struct held *held, size_t file, size_t set);

#endif
