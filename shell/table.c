#include "shell/table.h"

#include "shell/cli/files.h"
#include "shell/cli/geometry.h"
#include "shell/commands/commands.h"

#define OPTIONS(...) ((const enum option_id[]){ __VA_ARGS__, OPT_HELP, OPT_END })
#define INDEX_OPTIONS OPT_MEMORY, OPT_WAIT, OPT_PLAIN_IO
#define SERVICE_OPTIONS INDEX_OPTIONS, OPT_PASSWORD_FILE
#define BATCH_OPTIONS OPT_BATCH, OPT_SCRATCH, OPT_NO_CACHE
#define LINE_OPTIONS OPT_ONLY, OPT_PRINT, OPT_NULL, OPT_JSON, OPT_QUIET, OPT_NAMES, OPT_UNANSWERED
#define LIST_OPTIONS \
	OPT_INPUT, OPT_FORMAT, OPT_COLUMN, OPT_KIND, OPT_SKIP_BAD, OPT_STRICT, OPT_VALUES

#define LIST_OPERANDS "[DIGEST]... [-i LIST]..."
#define LIST_DETAILS                                                                   \
	"With neither DIGEST nor LIST, reads standard input. Prints a line for each\n" \
	"digest, in input order: "

static const char *replacing(const struct arguments *arguments)
{
	return given(arguments, OPT_REPLACE) ? "Overwrite stored values in" : NULL;
}

static const char *removing(const struct arguments *arguments)
{
	(void)arguments;
	return "Remove digests from";
}

static const char *overwriting(const struct arguments *arguments)
{
	return given(arguments, OPT_FORCE) && !given(arguments, OPT_DRY_RUN) ? "Overwrite all of" :
									       NULL;
}

static const char *repairing(const struct arguments *arguments)
{
	return given(arguments, OPT_REPAIR) && !given(arguments, OPT_ONLINE) ?
		       "Give up whatever is unreadable in" :
		       NULL;
}

static const char *dropping(const struct arguments *arguments)
{
	if (given(arguments, OPT_DRY_RUN))
		return NULL;
	if (given(arguments, OPT_PRUNE))
		return "Delete copies, and remove their digests from";
	return given(arguments, OPT_ADOPT) ? "Remove digests without a copy from" : NULL;
}

static bool always(const struct call *call)
{
	(void)call;
	return true;
}

static bool unless_dry(const struct call *call)
{
	return !given(&call->arguments, OPT_DRY_RUN);
}

static bool if_adding(const struct call *call)
{
	return given(&call->arguments, OPT_ADD);
}

static bool if_repairing(const struct call *call)
{
	return given(&call->arguments, OPT_REPAIR);
}

static bool with_operand(const struct call *call)
{
	return call->operand_count;
}

const struct command commands[] = {
	{
		"add",
		true,
		LIST_OPERANDS,
		"record digests, and say which were new",
		LIST_DETAILS "known or new, the digest, and its name if it has one.\n"
			     "A printed line is durable. Exit status: 0 done, 2 trouble.\n",
		"@ -i SHA256SUMS\n"
		"@ -q \"$digest\"\n",
		OPTIONS(LIST_OPTIONS, OPT_REPLACE, OPT_YES, LINE_OPTIONS, BATCH_OPTIONS,
			SERVICE_OPTIONS),
		STATUS_TROUBLE,
		run_add,
		replacing,
		.changes = always,
		.takes_service = true,
	},
	{
		"query",
		true,
		LIST_OPERANDS,
		"say whether digests are known or new",
		LIST_DETAILS
		"known or new, the digest, and its name if it has one.\n"
		"Exit status: 0 all known, 1 some new, 2 trouble or no digest at all.\n"
		"With --only: 0 done, 2 trouble.\n",
		"@ -q \"$digest\"\n"
		"@ -i SHA256SUMS --only new\n",
		OPTIONS(LIST_OPTIONS, LINE_OPTIONS, BATCH_OPTIONS, SERVICE_OPTIONS),
		STATUS_TROUBLE,
		run_query,
		.takes_service = true,
	},
	{
		"remove",
		true,
		LIST_OPERANDS,
		"forget digests",
		LIST_DETAILS "removed or absent, the digest, and any name.\n"
			     "A printed line is durable. Exit status: 0 done, 2 trouble.\n",
		"@ -i expired.txt\n",
		OPTIONS(LIST_OPTIONS, OPT_YES, LINE_OPTIONS, BATCH_OPTIONS, SERVICE_OPTIONS),
		STATUS_TROUBLE,
		run_remove,
		removing,
		.changes = always,
		.takes_service = true,
	},
	{
		"scan",
		true,
		"PATH...",
		"hash files or their chunks, and look them up",
		"Prints known or new, the digest and the name, and for a chunk its offset and\n"
		"length. Only --add changes the index. A file that is unreadable, or changes\n"
		"while it is read, is reported and left out. Exit status: 0 done, 2 trouble.\n",
		"@ photos --only new --print name\n"
		"@ --add --chunks fastcdc --exclude '*.tmp' photos\n",
		OPTIONS(OPT_ADD, OPT_REPLACE, OPT_YES, FILES_OPTIONS, OPT_KIND, LINE_OPTIONS,
			BATCH_OPTIONS, SERVICE_OPTIONS),
		STATUS_TROUBLE,
		run_scan,
		replacing,
		.changes = if_adding,
		.takes_service = true,
	},
	{
		"match",
		false,
		"--set INDEX [--set INDEX]... PATH...",
		"say which entries of which sets files match",
		"Reads each file once, and prints its name, size, time and digests, and each set\n"
		"that has it with the entry's name. The sets are only read. Exit status: 0 done,\n"
		"2 trouble. With --only or --missing: 0 if a line was printed, and 1 if none.\n",
		"@ --set archive.idx --only new photos\n"
		"@ --set archive.idx --set wanted.idx --csv photos >report.csv\n"
		"@ --set wanted.idx --missing photos\n",
		OPTIONS(OPT_SET, OPT_MISSING, CHOICE_OPTIONS, OPT_ONLY, OPT_PRINT, OPT_NULL,
			OPT_JSON, OPT_CSV, OPT_QUIET, OPT_SCRATCH, SERVICE_OPTIONS),
		STATUS_TROUBLE,
		run_match,
	},
	{
		"analyze",
		false,
		"PATH...",
		"show how much of some files repeats",
		"Compares whole files, fixed blocks and each chunker at 2, 4 and 8 KiB, reading\n"
		"each file once. Its counts are kept in $TMPDIR, or else in /var/tmp.\n",
		"@ photos\n"
		"@ --chunks rabin --chunk-size 4K --gzip photos\n",
		OPTIONS(FILES_OPTIONS, OPT_GZIP, OPT_HASH, OPT_JSON, OPT_MEMORY, OPT_SCRATCH),
		STATUS_TROUBLE,
		run_analyze,
	},
	{
		"archive",
		true,
		"DIR PATH...",
		"copy new contents to a directory, and list all files",
		"Stores each new file's contents once in DIR, and then records its digest. Prints\n"
		"a manifest, which extract needs: keep it. A file that is unreadable or keeps\n"
		"changing is reported and left out. Owners and ACLs are not kept, and nothing is\n"
		"encrypted. Exit status: 0 done, 1 copies are missing or rotten, 2 trouble.\n",
		"@ vault photos >monday.jsonl\n"
		"@ vault photos --since monday.jsonl >tuesday.jsonl\n"
		"@ vault --verify\n"
		"@ vault --prune tuesday.jsonl\n",
		OPTIONS(OPT_SINCE, CHOICE_OPTIONS, OPT_VERIFY, OPT_PRUNE, OPT_ADOPT, OPT_DRY_RUN,
			OPT_INSIST, OPT_YES, OPT_JSON, OPT_QUIET, OPT_BATCH, OPT_SCRATCH,
			SERVICE_OPTIONS),
		STATUS_TROUBLE,
		run_archive,
		dropping,
		.changes = unless_dry,
		.takes_service = true,
	},
	{
		"extract",
		false,
		"DIR MANIFEST TARGET [NAME]...",
		"put archived files back",
		"Writes the manifest's files and links under TARGET, or those at and under each\n"
		"NAME, and verifies each file. It needs no index, follows no link, and never\n"
		"writes outside TARGET. -n only verifies. Exit status: 0 done, 2 trouble.\n",
		"@ vault monday.jsonl restored\n"
		"@ vault monday.jsonl restored photos/1.jpg\n",
		OPTIONS(OPT_DRY_RUN, OPT_OVERWRITE, OPT_HASH, OPT_QUIET, OPT_WAIT),
		STATUS_TROUBLE,
		run_extract,
	},
	{
		"export",
		true,
		"",
		"print every digest",
		"Prints each digest once, ascending unless the index is keyed. Others may use\n"
		"the index meanwhile. Exit status: 0 done, 2 trouble or damage.\n",
		"@\n"
		"@ --json\n",
		OPTIONS(OPT_VALUES, OPT_NAMES, OPT_NULL, OPT_JSON, OPT_QUIET, INDEX_OPTIONS),
		STATUS_TROUBLE,
		run_export,
	},
	{
		"dump",
		true,
		"",
		"write a backup to standard output",
		"A dump is compact, has checksums, and holds the values, the hash and the label.\n"
		"Others may use the index meanwhile. Exit status: 0 done, 2 trouble or damage.\n",
		"@ > archive.dump\n",
		OPTIONS(INDEX_OPTIONS),
		STATUS_TROUBLE,
		run_dump,
	},
	{
		"restore",
		true,
		"",
		"make an index from a dump",
		"Formats the index, refusing as fhfec-mkfs does, and fills it. A dump that is cut\n"
		"or damaged is an error, and leaves no index that answers. -n only verifies.\n",
		"@ -n -f -i archive.dump\n"
		"@ -f -i archive.dump\n",
		OPTIONS(OPT_DUMP, OPT_CAPACITY, OPT_BITS, OPT_REGIONS, OPT_SECTOR_SIZE, OPT_KEYED,
			OPT_SIZE, OPT_NO_GROW, OPT_COMPAT, OPT_LABEL, OPT_UUID, OPT_DRY_RUN,
			OPT_FORCE, OPT_YES, OPT_QUIET, OPT_SCRATCH, INDEX_OPTIONS),
		STATUS_TROUBLE,
		run_restore,
		overwriting,
		.changes = unless_dry,
	},
	{
		"stats",
		true,
		"",
		"show the geometry, and how full the index is",
		"Reads only the superblock and the log. With --deep it reads every sector, draws\n"
		"the digests a region beside what theory expects, and tests them for skew.\n",
		"@\n"
		"@ --deep\n"
		"@ --prometheus\n",
		OPTIONS(OPT_DEEP, OPT_JSON, OPT_PROMETHEUS, SERVICE_OPTIONS),
		STATUS_TROUBLE,
		run_stats,
		.takes_service = true,
	},
	{
		"check",
		true,
		"",
		"verify everything, and repair on request",
		"Repair keeps every digest that is still readable, gives up the others, and names\n"
		"their ranges. More than a few dozen unreadable blocks suggest a lost path to the\n"
		"device, so it gives those up only with -f. Changes wait for a check, unless\n"
		"it is --online: use that for an index that is being served.\n"
		"Exit status: 0 clean, 1 repaired, 4 damage left, 8 could not check.\n",
		"@\n"
		"@ --online --rate 50M\n"
		"@ --repair\n",
		OPTIONS(OPT_ONLINE, OPT_RATE, OPT_REPAIR, OPT_GIVE_UP, OPT_YES, OPT_JSON, OPT_QUIET,
			INDEX_OPTIONS),
		CHECK_FAILED,
		run_check,
		repairing,
		.changes = if_repairing,
	},
	{
		"resize",
		true,
		"",
		"change the regions, or the space that the index may use",
		"Works in place. If it is interrupted, the index is whole and the next command\n"
		"that changes it finishes the work. To give it up instead, ask for the old size.\n",
		"@ --capacity 1M\n"
		"@ -r 12 --no-grow\n"
		"@ --size max\n"
		"@ --upgrade\n",
		OPTIONS(OPT_BITS, OPT_REGIONS, OPT_CAPACITY, OPT_SIZE, OPT_GROW, OPT_NO_GROW,
			OPT_UPGRADE, OPT_DRY_RUN, OPT_JSON, OPT_QUIET, INDEX_OPTIONS),
		STATUS_TROUBLE,
		run_resize,
		.changes = unless_dry,
	},
	{
		"plan",
		false,
		"[DEVICE]",
		"choose a table for a capacity or for a disk",
		"Shows the space, the capacity, the time of a first load and the memory, and last\n"
		"the fhfec-mkfs line to run. Without --capacity, it plans to fill DEVICE or\n"
		"--size.\n",
		"@ --capacity 1e9 --hash sha1\n"
		"@ /dev/sdb\n"
		"@ --capacity 2^30 -r 26 --theory\n",
		OPTIONS(GEOMETRY_OPTIONS, OPT_THEORY, OPT_SLOTS, OPT_NEW, OPT_MEMORY, OPT_JSON),
		STATUS_TROUBLE,
		run_plan,
	},
	{
		"inspect",
		true,
		"DIGEST|--lba N",
		"decode a digest's chain, or a sector",
		"Shows the region, the LBA, and the flags, remainders, pointer and checksum of\n"
		"each sector of the chain.\n",
		"@ \"$digest\"\n"
		"@ --lba 1800\n",
		OPTIONS(OPT_LBA, OPT_JSON, INDEX_OPTIONS),
		STATUS_TROUBLE,
		run_inspect,
	},
	{
		"label",
		true,
		"[LABEL]",
		"show or change the label",
		"A label has up to 63 bytes. An empty one removes it.\n",
		"@\n"
		"@ 'photos 2026'\n",
		OPTIONS(OPT_JSON, INDEX_OPTIONS),
		STATUS_TROUBLE,
		run_label,
		.changes = with_operand,
	},
	{
		"devices",
		false,
		"[DEVICE]...",
		"list block devices and what they hold",
		"A star marks those that hold an index. It only reads, and waits for no lock.\n",
		"@\n",
		OPTIONS(OPT_JSON),
		STATUS_TROUBLE,
		run_devices,
	},
	{
		"bench",
		true,
		"",
		"measure lookups on this very device",
		"Looks random digests up, singly and in batches, and changes nothing. Writers\n"
		"wait while each batch size is measured.\n",
		"@\n"
		"@ --seconds 10 --json\n",
		OPTIONS(OPT_SECONDS, OPT_JSON, INDEX_OPTIONS),
		STATUS_TROUBLE,
		run_bench,
	},
	{ 0 },
};
