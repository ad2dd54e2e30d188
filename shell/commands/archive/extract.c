/* extract */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>

#include "index/common/tree.h"
#include "shell/commands/archive/copier.h"
#include "shell/commands/archive/manifest.h"
#include "shell/commands/archive/mark.h"
#include "shell/commands/archive/target.h"
#include "shell/commands/commands.h"
#include "shell/output/units.h"

#define APART "extract it by its name into another target"

enum { OPERAND_DIR, OPERAND_MANIFEST, OPERAND_TARGET, OPERAND_NAMES };

struct extract {
	const struct call *call;
	struct folder folder;
	struct copier copier;
	struct reader reader;
	struct target target;
	bool *is_found;		   /* by operand */
	struct fhfec_ram *written; /* with -f: the inodes that this run has made */

	uint64_t done;
	uint64_t failed;
	uint64_t bytes;
	struct fault why; /* the entry at hand has failed */
};

static int fail_for(struct extract *extract, int err)
{
	if (err == -ENOTDIR || err == -ELOOP)
		return fail(&extract->why, err,
			    "a link or a file stands where its directory should be; " APART);
	return err ? fail(&extract->why, err, "%s", strerror(-err)) : 0;
}

/* Takes `from`. 0 if it has the entry's contents, which also go to `to`; else why not. */
static int pour(struct extract *extract, const struct manifest_entry *entry, int from, int to)
{
	struct job job = { .fd = from };
	uint8_t digest[KEY_BYTES_MAX];
	int err = copier_copy(&extract->reader, &job, to, digest) ?
			  fail(&extract->why, -EIO, "%s", job.problem) :
			  0;

	if (!err && memcmp(digest, entry->digest, extract->folder.digest_bytes) != 0)
		err = fail(&extract->why, -EBADMSG, "its copy %s is rotten",
			   folder_name(&extract->folder, entry->digest).text);
	if (!err && job.bytes != (uint64_t)entry->stamp.size)
		err = fail(&extract->why, -EBADMSG,
			   "its copy is not of the size that the manifest gives");
	job_free(&job);
	return err;
}

static int pour_copy(struct extract *extract, const struct manifest_entry *entry, int to)
{
	const int fd = folder_open_copy(&extract->folder, entry->digest);

	if (fd >= 0)
		return pour(extract, entry, fd, to);
	return fail(&extract->why, fd, "its copy %s %s%s",
		    folder_name(&extract->folder, entry->digest).text,
		    fd == -ENOENT ? "is missing" : "cannot be read: ",
		    fd == -ENOENT ? "" : strerror(-fd));
}

/* No owner is restored, so a set-id bit would be somebody else's. */
static int write_file(struct extract *extract, const struct manifest_entry *entry, bool replaces)
{
	const struct target *target = &extract->target;
	const int fd = openat(target->parent, target->temporary,
			      O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
	int err = fd < 0 ? fail_for(extract, -errno) : pour_copy(extract, entry, fd);

	/* FAT has no modes, and refuses. */
	if (!err && entry->mode >= 0 && fchmod(fd, (mode_t)entry->mode & ACCESSPERMS) &&
	    errno != EPERM && errno != ENOTSUP)
		err = fail_for(extract, -errno);
	if (!err && replaces && fsync(fd))
		err = fail_for(extract, -errno);
	if (fd >= 0 && close(fd) && !err)
		err = fail_for(extract, -errno);
	return err;
}

static int write_entry(struct extract *extract, const struct manifest_entry *entry,
		       const char *last, bool replaces)
{
	const struct target *target = &extract->target;
	const struct timespec times[] = { { 0, UTIME_OMIT },
					  { entry->stamp.mtime, entry->stamp.mtime_ns } };
	int err;

	if (entry->target)
		err = symlinkat(entry->target, target->parent, target->temporary) ?
			      fail_for(extract, -errno) :
			      0;
	else
		err = write_file(extract, entry, replaces);
	if (!err && entry->has_mtime &&
	    utimensat(target->parent, target->temporary, times, AT_SYMLINK_NOFOLLOW))
		err = fail_for(extract, -errno);
	if (!err)
		err = fail_for(extract, target_finish(target, last, replaces));
	if (err)
		unlinkat(target->parent, target->temporary, 0);
	return err;
}

/* So that an extract that was cut off can be run again. */
static bool is_there(struct extract *extract, const struct manifest_entry *entry, const char *last,
		     const struct stat *status)
{
	const int parent = extract->target.parent;
	char target[PATH_MAX];
	ssize_t length;
	int fd;

	if (entry->target) {
		length = readlinkat(parent, last, target, sizeof(target));
		return length == (ssize_t)strlen(entry->target) &&
		       !memcmp(target, entry->target, (size_t)length);
	}
	if (!S_ISREG(status->st_mode) || status->st_size != entry->stamp.size)
		return false;
	fd = tree_open(parent, last, O_NOFOLLOW);
	return fd >= 0 && !pour(extract, entry, fd, -1);
}

/* Two names of a manifest can lead to one place, as "a" and "../a" do. -f must not lose either. */
static bool is_own_work(const struct extract *extract, const struct stat *status)
{
	uint8_t known;

	fhfec_ram_query(extract->written, (uint64_t[]){ status->st_ino, status->st_dev }, 1, &known,
			NULL);
	return known;
}

static int note_own_work(struct extract *extract, const char *last)
{
	struct stat status;

	if (fstatat(extract->target.parent, last, &status, AT_SYMLINK_NOFOLLOW))
		return -errno;
	return fhfec_ram_add(extract->written, (uint64_t[]){ status.st_ino, status.st_dev }, NULL,
			     1, 0, NULL);
}

static int put_back(struct extract *extract, const struct manifest_entry *entry, const char *name)
{
	struct stat status;
	const char *last;
	bool is_taken;
	int err = target_enter(&extract->target, name, &last);

	if (err)
		return fail_for(extract, err);
	is_taken = !fstatat(extract->target.parent, last, &status, AT_SYMLINK_NOFOLLOW);
	if (is_taken && (!extract->written || is_own_work(extract, &status))) {
		if (is_there(extract, entry, last, &status))
			return 0;
		return fail(&extract->why, -EEXIST, "%s",
			    extract->written ?
				    "another file of the manifest has its place; " APART :
				    "something else has its name; -f replaces that");
	}
	err = write_entry(extract, entry, last, is_taken);
	return err || !extract->written ? err : fail_for(extract, note_own_work(extract, last));
}

static bool lies_under(const char *name, const char *directory)
{
	size_t length = strlen(directory);

	while (length && directory[length - 1] == '/')
		length--;
	return *directory && !strncmp(name, directory, length) &&
	       (!name[length] || name[length] == '/');
}

/* A name may be spelled as in the manifest, or as under the target. `clean` may be NULL. */
static bool is_chosen(struct extract *extract, const char *name, const char *clean)
{
	const struct call *call = extract->call;
	bool is_wanted = call->operand_count == OPERAND_NAMES;

	for (size_t i = OPERAND_NAMES; i < call->operand_count; i++)
		if (lies_under(name, call->operands[i]) ||
		    (clean && lies_under(clean, call->operands[i])))
			is_wanted = extract->is_found[i] = true;
	return is_wanted;
}

static void do_entry(struct extract *extract, const struct manifest_entry *entry, const char *clean)
{
	const struct call *call = extract->call;
	int err;

	if (!clean)
		err = fail(&extract->why, -EINVAL, "its name does not lie inside %.200s",
			   call->operands[OPERAND_TARGET]);
	else if (given(&call->arguments, OPT_DRY_RUN))
		err = entry->target ? 0 : pour_copy(extract, entry, -1);
	else
		err = put_back(extract, entry, clean);
	if (err && !signals_ask_to_stop())
		complain("%.4000s: %s", entry->name, extract->why.text);
	extract->failed += err != 0;
	extract->done += !err;
	extract->bytes += err ? 0 : (uint64_t)entry->stamp.size;
	console_progress("extracting", extract->done, 0, "files");
}

static int visit(void *context, const struct manifest_entry *entry)
{
	char *name = strdup(entry->name + entry->skip);
	const char *clean = name && target_clean(name) ? name : NULL;

	if (!name)
		return trouble("out of memory");
	if (is_chosen(context, entry->name, clean))
		do_entry(context, entry, clean);
	free(name);
	return 0;
}

static int extract_all(struct extract *extract)
{
	const struct call *call = extract->call;
	const bool is_dry = given(&call->arguments, OPT_DRY_RUN);
	struct manifest_reader reader = { extract->folder.digest_bytes, visit, extract };
	int status = manifest_read(&reader, call->operands[OPERAND_MANIFEST]);

	if (status)
		return status;
	for (size_t i = OPERAND_NAMES; i < call->operand_count; i++)
		if (!extract->is_found[i])
			status = trouble("%s: the manifest has no such name", call->operands[i]);
	if (!is_dry && syncfs(extract->target.fd))
		status = trouble("%s: cannot sync it: %s", call->operands[OPERAND_TARGET],
				 strerror(errno));
	if (call_is_watched(call) || extract->failed || reader.is_flawed)
		complain("%s files and links, %s, were %s; %s failed",
			 say_count(extract->done).text, say_size(extract->bytes).text,
			 is_dry ? "verified" : "extracted", say_count(extract->failed).text);
	return extract->failed || reader.is_flawed ? STATUS_TROUBLE : status;
}

/* --hash stands in for a mark that is lost, even if it is there and damaged. */
static int open_folder(struct extract *extract)
{
	const struct call *call = extract->call;
	const char *path = call->operands[OPERAND_DIR];
	const char *hash = call->arguments.text[OPT_HASH];
	const int err = folder_open(&extract->folder, path, false);
	struct mark mark = { 0 };

	if (err)
		return trouble("%s: %s", path, strerror(-err));
	if (folder_share(&extract->folder, call) || (!hash && mark_read(&extract->folder, &mark)))
		return STATUS_TROUBLE;
	if (!hash && !*mark.archive)
		return trouble(
			"%s: is not marked as an archive; is its disk mounted? If only the mark is lost, name its hash with --hash",
			path);
	if (hash_find(hash ? hash : mark.hash, &extract->copier.hashing.hash, &extract->why))
		return trouble("%s: %s", hash ? hash : mark.hash, extract->why.text);
	extract->folder.digest_bytes = extract->copier.hashing.hash.bytes;
	extract->copier.folder = &extract->folder;
	return 0;
}

static int open_target(struct extract *extract)
{
	const struct call *call = extract->call;
	const char *manifest = call->operands[OPERAND_MANIFEST];
	int err;

	if (!strcmp(manifest, "-") && call->host->input_is_taken)
		return trouble("standard input holds the script; name the manifest's file");
	if (strcmp(manifest, "-") != 0 && access(manifest, R_OK))
		return trouble("%s: %s", manifest, strerror(errno));
	if (given(&call->arguments, OPT_OVERWRITE) &&
	    fhfec_ram_create(2 * sizeof(uint64_t), 0, 0, &extract->written))
		return trouble("out of memory");
	err = given(&call->arguments, OPT_DRY_RUN) ?
		      0 :
		      target_open(&extract->target, call->operands[OPERAND_TARGET]);
	return err ? trouble("%s: %s", call->operands[OPERAND_TARGET], strerror(-err)) : 0;
}

int run_extract(struct call *call)
{
	struct extract extract = { call, .target = { -1, -1 } };
	int status = STATUS_TROUBLE;

	if (call->operand_count < OPERAND_NAMES)
		return trouble("extract: expected DIR, MANIFEST and TARGET");
	extract.is_found = calloc(call->operand_count, sizeof(bool));
	if (!extract.is_found)
		return trouble("out of memory");
	signals_defer();
	if (!open_folder(&extract) && !open_target(&extract) &&
	    !copier_open(&extract.reader, &extract.copier)) {
		status = extract_all(&extract);
		reader_close(&extract.reader);
	}
	target_close(&extract.target);
	folder_close(&extract.folder);
	if (extract.written)
		fhfec_ram_destroy(extract.written);
	free(extract.is_found);
	return status;
}
