#include "shell/commands/match/held.h"

#include <stdlib.h>

/* More would hardly make a lookup cheaper than the hashing of its file already is. */
#define CAPACITY_MAX ((size_t)16384)

static int make_space(struct held *held)
{
	const struct sets *sets = held->sets;
	int err = buffer_grow(&held->files, held->capacity * sizeof(struct held_file));

	for (size_t i = 0; i < sets->hash_count && !err; i++)
		err = buffer_grow(&held->digests[i], held->capacity * sets->hashes[i].hash.bytes);
	for (size_t i = 0; i < sets->count && !err; i++)
		err = buffer_grow(&held->answers[i].known, held->capacity) ||
		      buffer_grow(&held->answers[i].names,
				  held->capacity * sets->items[i].name_bytes);
	return err;
}

/* Half of the memory is for the paths. */
int held_open(struct held *held, struct sets *sets, size_t memory)
{
	size_t cost = sizeof(struct held_file);

	for (size_t i = 0; i < sets->hash_count; i++)
		cost += sets->hashes[i].hash.bytes;
	for (size_t i = 0; i < sets->count; i++)
		cost += 1 + sets->items[i].name_bytes;
	*held = (struct held){
		.sets = sets,
		.capacity = min_size(memory / 2 / cost + 1, CAPACITY_MAX),
		.path_bytes_max = memory / 2,
		.digests = calloc(sets->hash_count + 1, sizeof(*held->digests)),
		.answers = calloc(sets->count + 1, sizeof(*held->answers)),
	};
	if (!held->digests || !held->answers || make_space(held))
		return trouble("out of memory; try a smaller --memory");
	return 0;
}

void held_clear(struct held *held)
{
	while (held->count)
		free(held_file(held, --held->count)->path);
	held->path_bytes = 0;
}

void held_close(struct held *held)
{
	held_clear(held);
	for (size_t i = 0; held->digests && i < held->sets->hash_count; i++)
		buffer_free(&held->digests[i]);
	for (size_t i = 0; held->answers && i < held->sets->count; i++) {
		buffer_free(&held->answers[i].known);
		buffer_free(&held->answers[i].names);
	}
	buffer_free(&held->files);
	free(held->digests);
	free(held->answers);
}

int held_add(struct held *held, const struct job *job)
{
	const struct held_file file = { strdup(job->path), job->bytes, job->status.st_mtime };
	const uint8_t *record = job->records;

	if (!file.path)
		return trouble("out of memory; try a smaller --memory");
	for (size_t i = 0; i < held->sets->hash_count; i++) {
		const size_t bytes = held->sets->hashes[i].hash.bytes;

		memcpy(held_digest(held, held->count, i), record + HASHING_LENGTH_BYTES, bytes);
		record += HASHING_LENGTH_BYTES + bytes;
	}
	held->path_bytes += strlen(file.path);
	((struct held_file *)held->files.data)[held->count++] = file;
	return 0;
}

int held_ask(struct held *held)
{
	int status = 0;

	for (size_t i = 0; i < held->sets->count; i++) {
		struct set *set = &held->sets->items[i];

		if (signals_ask_to_stop())
			return trouble("interrupted");
		status |= set_ask(set, held_digest(held, 0, set->hash), held->count,
				  held->answers[i].known.data, held->answers[i].names.data);
		if (status && signals_ask_to_stop())
			break;
	}
	return status;
}

struct kept_name held_entry(const struct held *held, size_t file, size_t set)
{
	const size_t bytes = held->sets->items[set].name_bytes;

	if (!bytes || held_answer(held, file, set) != FHFEC_KNOWN)
		return (struct kept_name){ "" };
	return name_unpack((const uint8_t *)held->answers[set].names.data + file * bytes, bytes);
}
