/* fhfec-dedupfs: a file system that removes duplicates lazily. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "tools/dedupfs/fs/mount.h"
#include "tools/dedupfs/fs/stats.h"
#include "tools/dedupfs/upkeep/check.h"
#include "tools/dedupfs/upkeep/claim.h"

#define INTERVAL_SECONDS 5
#define INTERVAL_SECONDS_MAX 1e9

enum { DONE = 0, TROUBLE = 2 };

struct arguments {
	int help;
	int version;
	int stats;
	int check;
	int dry_run;
	int foreground;
	int read_only;
	int rescue;
	int max_read;
	char *interval;
	char *chunks;
	char *hash;
	char *compress;
	size_t operand_count;
	char *operands[2];
};

#define OPTION(text, member)                                \
	{                                                   \
		text, offsetof(struct arguments, member), 1 \
	}

static const struct fuse_opt options[] = {
	OPTION("-h", help),
	OPTION("--help", help),
	OPTION("-V", version),
	OPTION("--version", version),
	OPTION("--stats", stats),
	OPTION("--check", check),
	OPTION("-n", dry_run),
	OPTION("--dry-run", dry_run),
	OPTION("-r", read_only),
	OPTION("ro", read_only),
	{ "rw", offsetof(struct arguments, read_only), 0 },
	OPTION("rescue", rescue),
	OPTION("compress=%s", compress),
	OPTION("-f", foreground),
	OPTION("--foreground", foreground),
	OPTION("max_read=", max_read),
	OPTION("interval=%s", interval),
	OPTION("chunks=%s", chunks),
	OPTION("hash=%s", hash),
	FUSE_OPT_END,
};

static const char help[] =
	"Usage: fhfec-dedupfs STORE MOUNTPOINT [-f] [-o OPTION,...]\n"
	"       fhfec-dedupfs --stats STORE\n"
	"       fhfec-dedupfs --check [-n] STORE\n\n"
	"Mounts a file system that takes writes at once, and later stores each distinct\n"
	"chunk of them once. STORE is a directory, set up on first use.\n\n"
	"Options:\n"
	"  -f, --foreground     stay in the foreground\n"
	"  -o interval=SECONDS  deduplicate a file once it is quiet this long; default 5\n"
	"  -o chunks=METHOD     fastcdc (default), rabin, ssig or fixed\n"
	"  -o hash=NAME         for a new store; default sha256\n"
	"  -o compress=METHOD   zstd (default) or none\n"
	"  -o ro                write nothing to the store\n"
	"  -o rescue            with ro: accept a catalogue that has lost changes\n"
	"  --stats              show what is stored and what is waiting\n"
	"  --check              verify an unmounted store, and mend it; exit status:\n"
	"                       0 sound, 1 mended, 4 damaged, 8 could not check\n"
	"  -n, --dry-run        with --check: only report, and change nothing\n"
	"  -h, --help           show this help\n"
	"  -V, --version        show the version\n"
	"Other -o options are those of mount.fuse3(8).\n\n"
	"Examples:\n"
	"  fhfec-dedupfs /srv/store /mnt/backups -o interval=30\n"
	"  fhfec-dedupfs --stats /srv/store\n"
	"  sync /mnt/backups\n"
	"  fusermount3 -u /mnt/backups";

/* 1 leaves an argument to libfuse, and 0 takes it. */
static int take_operand(void *context, const char *text, int key, struct fuse_args *rest)
{
	struct arguments *arguments = context;

	(void)rest;
	if (key != FUSE_OPT_KEY_NONOPT)
		return 1;
	if (arguments->operand_count < COUNT_OF(arguments->operands))
		arguments->operands[arguments->operand_count] = strdup(text);
	arguments->operand_count++;
	return 0;
}

static int read_wishes(const struct arguments *arguments, struct mount *mount)
{
	char *end = "";
	const double seconds =
		arguments->interval ? strtod(arguments->interval, &end) : INTERVAL_SECONDS;
	struct fault why;

	if (arguments->max_read)
		return failure(-EINVAL, "max_read: this option of libfuse is not supported");
	if ((*end && strcmp(end, "s") != 0) || end == arguments->interval ||
	    !(seconds >= 0 && seconds <= INTERVAL_SECONDS_MAX))
		return failure(-EINVAL, "interval=%s: expected seconds, such as 30 or 0.5",
			       arguments->interval);
	mount->interval_ms = (int64_t)(seconds * 1000);
	if (arguments->chunks &&
	    (chunk_method_find(arguments->chunks, &mount->wishes.method, &why) ||
	     mount->wishes.method == CHUNK_WHOLE))
		return failure(-EINVAL, "chunks=%s: expected fastcdc, rabin, ssig or fixed",
			       arguments->chunks);
	if (arguments->hash && !packs_digest_bytes(arguments->hash))
		return failure(
			-EINVAL,
			"hash=%s: expected an OpenSSL digest of 16 bytes or more, such as sha256",
			arguments->hash);
	mount->wishes.is_uncompressed = arguments->compress && !strcmp(arguments->compress, "none");
	if (arguments->compress && !mount->wishes.is_uncompressed &&
	    strcmp(arguments->compress, "zstd") != 0)
		return failure(-EINVAL, "compress=%s: expected zstd or none", arguments->compress);
	return arguments->rescue && !arguments->read_only ?
		       failure(-EINVAL, "rescue: goes only with ro") :
		       0;
}

static int run_mount(const struct arguments *arguments, struct fuse_args *rest)
{
	struct mount mount = {
		.store = arguments->operands[0],
		.point = arguments->operands[1],
		.is_read_only = arguments->read_only,
		.in_foreground = arguments->foreground,
		.wishes = { arguments->rescue ? FOR_RESCUE : FOR_MOUNT, arguments->hash },
		.arguments = rest,
	};

	return read_wishes(arguments, &mount) || mount_store(&mount) ? TROUBLE : DONE;
}

static int run_stats(const char *path)
{
	struct store store;
	const bool failed = store_find(&store, path, ACCESS_READ) || stats_print(&store);

	return store_close(&store) || failed ? TROUBLE : DONE;
}

static int run_check(const char *path, bool is_dry)
{
	struct store store;
	const int status = store_find(&store, path, is_dry ? ACCESS_READ : ACCESS_WRITE) ||
					   store_claim(&store) ?
				   CHECK_FAILED :
				   check_store(&store);

	return store_close(&store) && status < CHECK_DAMAGED ? CHECK_FAILED : status;
}

static int run(const struct arguments *arguments, struct fuse_args *rest)
{
	const bool mounts = !arguments->stats && !arguments->check;

	if (arguments->help)
		puts(help);
	else if (arguments->version)
		printf("fhfec-dedupfs %s\n", fhfec_version());
	else if (arguments->operand_count != 1U + mounts ||
		 (arguments->stats && arguments->check) ||
		 (arguments->dry_run && !arguments->check) ||
		 (!mounts && (rest->argc > 1 || arguments->read_only)))
		return failure(
			arguments->check ? CHECK_FAILED : TROUBLE,
			"expected STORE MOUNTPOINT, or --stats or --check and STORE; try 'fhfec-dedupfs --help'");
	else if (!arguments->operands[0] || !arguments->operands[mounts])
		return failure(TROUBLE, "out of memory");
	else if (mounts)
		return run_mount(arguments, rest);
	else
		return arguments->stats ? run_stats(*arguments->operands) :
					  run_check(*arguments->operands, arguments->dry_run);
	return DONE;
}

int main(int argc, char **argv)
{
	struct fuse_args rest = FUSE_ARGS_INIT(argc, argv);
	static struct arguments arguments;
	int status;

	signal(SIGXFSZ, SIG_IGN);
	/* A file of the store must not take the place of a standard descriptor that is closed. */
	for (int fd = 0; fd >= 0 && fd <= STDERR_FILENO;)
		if ((fd = open("/dev/null", O_RDONLY)) > STDERR_FILENO)
			close(fd);
	status = fuse_opt_parse(&rest, &arguments, options, take_operand) ? TROUBLE :
									    run(&arguments, &rest);
	fuse_opt_free_args(&rest);
	if (fflush(stdout) || ferror(stdout))
		return failure(arguments.check ? CHECK_FAILED : TROUBLE,
			       "cannot write to standard output");
	return status;
}
