/* archive --verify and --adopt: make the index agree with the copies. Neither deletes a copy. */
#include <errno.h>

#include "index/common/hex.h"
#include "shell/commands/archive/changes.h"
#include "shell/output/units.h"

struct survey {
	struct archive *archive;
	bool is_adopting;
	struct changes bad;
	struct changes sound;
	struct pool *pool;

	uint64_t digests;
	uint64_t missing;
	uint64_t copies;
	uint64_t rotten; /* or unreadable */
	uint64_t bytes;
};

static int fail_on_copy(const struct folder *folder, const uint8_t *digest, int err)
{
	return trouble("%s/%s: %s", folder->path, folder_name(folder, digest).text, strerror(-err));
}

static int look_for_copy(struct survey *survey, const uint8_t *digest, bool *is_missing)
{
	const int err = folder_find(&survey->archive->folder, digest, NULL);

	*is_missing = err == -ENOENT;
	survey->missing += *is_missing;
	console_progress("looking for copies", ++survey->digests, survey->archive->registry.digests,
			 "digests");
	return err && !*is_missing ? fail_on_copy(&survey->archive->folder, digest, err) : 0;
}

static int count_if_missing(void *context, const uint8_t *digest)
{
	bool is_missing;

	return look_for_copy(context, digest, &is_missing);
}

static int forget_if_missing(void *context, const uint8_t *digest)
{
	struct survey *survey = context;
	bool is_missing;

	if (look_for_copy(survey, digest, &is_missing))
		return STATUS_TROUBLE;
	return is_missing ? changes_add(&survey->bad, digest, "missing") : 0;
}

/* The job's path is the name of its copy. */
static int judge(void *context, struct job *job)
{
	struct survey *survey = context;
	const struct folder *folder = &survey->archive->folder;
	uint8_t digest[KEY_BYTES_MAX];

	hex_decode(strchr(job->path, '/') + 1, folder->digest_bytes, digest);
	survey->bytes += job->bytes;
	console_progress("hashing", ++survey->copies, 0, "copies");
	if (!*job->problem &&
	    !memcmp(job->records + HASHING_LENGTH_BYTES, digest, folder->digest_bytes))
		return survey->is_adopting ? changes_add(&survey->sound, digest, NULL) : 0;
	if (*job->problem)
		complain("%s/%s: %s", folder->path, job->path, job->problem);
	survey->rotten++;
	return changes_add(&survey->bad, digest, *job->problem ? "unreadable" : "rotten");
}

static bool is_interrupted(void *context)
{
	(void)context;
	return signals_ask_to_stop();
}

static int status_of(int result)
{
	return result < 0 ?
		       trouble("%s", result == -ECANCELED ? "interrupted" : strerror(-result)) :
		       result;
}

/* A lack of rights or of descriptors says nothing about the copy. */
static int submit(void *context, const uint8_t *digest)
{
	struct survey *survey = context;
	const struct folder *folder = &survey->archive->folder;
	const int fd = folder_open_copy(folder, digest);
	struct job job = { .fd = fd < 0 ? -1 : fd };

	if (fd == -ENOENT)
		return 0;
	if (fd < 0 && fd != -EIO && fd != -EUCLEAN && fd != -EBADMSG)
		return fail_on_copy(folder, digest, fd);
	if (fd < 0)
		job_fail(&job, strerror(-fd));
	return status_of(pool_submit(survey->pool, folder_name(folder, digest).text, &job));
}

static int hash_copies(struct survey *survey)
{
	const struct digester digester = hashing_digester(&survey->archive->copier.hashing);
	struct fault why;
	int status;

	if (pool_open(&digester, judge, is_interrupted, survey, &survey->pool, &why))
		return trouble("%s", why.text);
	status = folder_each(&survey->archive->folder, submit, survey);
	if (!status)
		status = status_of(pool_drain(survey->pool));
	pool_close(survey->pool);
	return status;
}

static int conclude(const struct survey *survey)
{
	const struct call *call = survey->archive->call;
	const char *path = survey->archive->folder.path;

	if (call_is_watched(call))
		complain("%s: hashed %s copies, %s", path, say_count(survey->copies).text,
			 say_size(survey->bytes).text);
	if (!survey->missing && !survey->rotten)
		return STATUS_DONE;
	complain("%s: %s copies are missing, and %s rotten or unreadable; %s", path,
		 say_count(survey->missing).text, say_count(survey->rotten).text,
		 given(&call->arguments, OPT_DRY_RUN) ?
			 "nothing was changed" :
			 "the next archive stores those again whose files it still finds");
	return STATUS_NEW;
}

static int run_survey(struct survey *survey)
{
	struct archive *archive = survey->archive;
	int status = changes_open(&survey->bad, archive, CHANGE_FORGET) |
		     changes_open(&survey->sound, archive, CHANGE_RECORD);

	if (status || registry_each(&archive->registry, forget_if_missing, survey) ||
	    changes_flush(&survey->bad) || hash_copies(survey) || changes_flush(&survey->bad) ||
	    changes_flush(&survey->sound))
		status = STATUS_TROUBLE;
	changes_close(&survey->bad);
	changes_close(&survey->sound);
	return status ? status : conclude(survey);
}

int archive_verify(struct archive *archive)
{
	return run_survey(&(struct survey){ archive });
}

/* The wrong index, or an unmounted disk, would lose all its digests. */
static int refuse_stranger(struct archive *archive)
{
	struct survey survey = { archive };

	if (registry_each(&archive->registry, count_if_missing, &survey))
		return STATUS_TROUBLE;
	if (survey.missing <= survey.digests / 2)
		return 0;
	return trouble(
		"%s: has no copy for %s of the %s digests in %s; if that is its index all the "
		"same, -f forgets those",
		archive->folder.path, say_count(survey.missing).text,
		say_count(survey.digests).text, archive->call->path);
}

/* The mark comes last, so that an adoption that is cut off has to be run again. */
int archive_adopt(struct archive *archive)
{
	const struct arguments *arguments = &archive->call->arguments;
	const struct registry *registry = &archive->registry;
	struct survey survey = { archive, true };
	int status = given(arguments, OPT_INSIST) ? 0 : refuse_stranger(archive);

	if (!status)
		status = run_survey(&survey);
	if (status == STATUS_TROUBLE || registry->has_gaps)
		return trouble("%s: was not adopted", archive->folder.path);
	if (!*archive->mark.archive && survey.rotten == survey.copies &&
	    !given(arguments, OPT_INSIST))
		return trouble(
			"%s: has no sound copy with a %s digest, and was not adopted; is it the right "
			"directory, and the right hash? -f adopts it all the same",
			archive->folder.path, registry->hash.name);
	if (given(arguments, OPT_DRY_RUN))
		return status;
	return mark_write(&archive->folder, &archive->mark, registry->uuid, registry->hash.name) ?
		       STATUS_TROUBLE :
		       status;
}
