#include "shell/commands/match/digests.h"

#include <errno.h>
#include <stdlib.h>

struct part {
	struct digester digester;
	void *state;
};

struct parts {
	const struct digests_settings *settings;
	size_t count;
	struct part items[];
};

static void destroy(void *state)
{
	struct parts *parts = state;

	for (size_t i = 0; i < parts->count; i++)
		if (parts->items[i].state)
			parts->items[i].digester.destroy(parts->items[i].state);
	free(parts);
}

static int create(const void *settings, void **state, struct fault *fault)
{
	const struct sets *sets = ((const struct digests_settings *)settings)->sets;
	struct parts *parts = calloc(1, sizeof(*parts) + sets->hash_count * sizeof(struct part));
	int err = 0;

	*state = parts;
	if (!parts)
		return -ENOMEM;
	parts->settings = settings;
	parts->count = sets->hash_count;
	for (size_t i = 0; i < parts->count && !err; i++) {
		struct part *part = &parts->items[i];

		part->digester = hashing_digester(&sets->hashes[i]);
		err = part->digester.create(part->digester.settings, &part->state, fault);
	}
	return err;
}

static int begin(void *state, struct job *job)
{
	struct parts *parts = state;
	int err = 0;

	for (size_t i = 0; i < parts->count && !err; i++)
		err = parts->items[i].digester.begin(parts->items[i].state, job);
	return err;
}

static int push(void *state, const uint8_t *data, size_t bytes)
{
	struct parts *parts = state;
	int err = 0;

	for (size_t i = 0; i < parts->count && !err; i++)
		err = parts->items[i].digester.push(parts->items[i].state, data, bytes);
	return err;
}

static int end(void *state)
{
	struct parts *parts = state;
	int err = 0;

	for (size_t i = 0; i < parts->count && !err; i++)
		err = parts->items[i].digester.end(parts->items[i].state);
	return err;
}

static bool is_own(const struct digests_settings *settings, const struct stat *file)
{
	for (size_t i = 0; i < COUNT_OF(settings->outputs); i++)
		if (file->st_dev == settings->outputs[i].st_dev &&
		    file->st_ino == settings->outputs[i].st_ino)
			return true;
	return sets_have_file(settings->sets, file);
}

/* A walk can spare only a few files, and does not count them. */
static void conduct(void *state, struct reader *reader, struct job *job)
{
	const struct parts *parts = state;

	if (fstat(job->fd, &job->status) || !is_own(parts->settings, &job->status))
		reader_read(reader, job);
}

struct digester digests_digester(const struct digests_settings *settings)
{
	return (struct digester){ create, destroy, begin, push, end, settings, conduct };
}
