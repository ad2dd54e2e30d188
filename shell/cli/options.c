#include "shell/cli/options.h"

#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "shell/output/console.h"
#include "shell/output/units.h"

/* getopt_long() returns this plus its id for a long option. */
#define LONG_OPTION 256
#define OPERAND 1

const struct option_spec option_specs[OPT_COUNT] = {
	[OPT_HELP] = { "help", 'h', TYPE_FLAG, NULL, "show this help" },
	[OPT_VERSION] = { "version", 'V', TYPE_FLAG, NULL, "show the version" },

	[OPT_MEMORY] = { "memory", 0, TYPE_SIZE, "SIZE", "the memory budget; default 256M", 1,
			 UINT64_MAX },
	[OPT_WAIT] = { "wait", 0, TYPE_SECONDS, "SECONDS",
		       "give up on a locked index or a silent service" },
	[OPT_PLAIN_IO] = { "plain-io", 0, TYPE_FLAG, NULL, "use neither O_DIRECT nor io_uring" },
	[OPT_SCRATCH] = { "scratch", 0, TYPE_TEXT, "DIR",
			  "for temporary files; default $TMPDIR or /var/tmp" },
	[OPT_BATCH] = { "batch", 0, TYPE_COUNT, "N", "answer N digests at a time, at most", 1,
			UINT64_MAX },
	[OPT_NO_CACHE] = { "no-cache", 0, TYPE_FLAG, NULL, "read the device for every lookup" },

	[OPT_INPUT] = { "input", 'i', TYPE_LIST, "LIST",
			"a hash list, or a directory of them; - is stdin" },
	[OPT_COLUMN] = { "column", 0, TYPE_TEXT, "NAME",
			 "the column of digests: a name, or a number from 1" },
	[OPT_KIND] = { "hash", 0, TYPE_TEXT, "NAME",
		       "the kind of digest that the index must store" },
	[OPT_FORMAT] = { "format", 0, TYPE_TEXT, "FORM",
			 "sum, bare, csv, json, xml or words; no guessing" },
	[OPT_STRICT] = { "strict", 0, TYPE_FLAG, NULL, "fail if a possible digest is left out" },
	[OPT_SKIP_BAD] = { "skip-bad", 0, TYPE_FLAG, NULL,
			   "report malformed lines but do not fail" },
	[OPT_VALUES] = { "values", 0, TYPE_FLAG, NULL, "a tab and a hex value follow each digest" },
	[OPT_NAMES] = { "names", 0, TYPE_FLAG, NULL,
			"print the name that is kept with each digest" },
	[OPT_REPLACE] = { "replace", 0, TYPE_FLAG, NULL,
			  "overwrite the value or name of a known digest" },
	[OPT_ONLY] = { "only", 0, TYPE_TEXT, "new|known", "print just those lines" },
	[OPT_PRINT] = { "print", 0, TYPE_TEXT, "digest|name", "print just that column" },
	[OPT_NULL] = { "null", '0', TYPE_FLAG, NULL, "end lines with NUL, and leave names raw" },
	[OPT_JSON] = { "json", 0, TYPE_FLAG, NULL, "print JSON" },
	[OPT_QUIET] = { "quiet", 'q', TYPE_FLAG, NULL, "print nothing but errors" },
	[OPT_UNANSWERED] = { "unanswered", 0, TYPE_TEXT, "FILE",
			     "list there every digest that gets no answer" },

	[OPT_HASH] = { "hash", 0, TYPE_TEXT, "NAME", "md5, sha1, sha256 (default), sha512, ..." },
	[OPT_DIGEST_BYTES] = { "digest-bytes", 0, TYPE_COUNT, "4..64", "digests of another length",
			       FHFEC_DIGEST_BYTES_MIN, FHFEC_DIGEST_BYTES_MAX },
	[OPT_CAPACITY] = { "capacity", 0, TYPE_COUNT, "N", "size the table for N digests", 1,
			   UINT64_MAX },
	[OPT_BITS] = { "region-bits", 'r', TYPE_COUNT, "BITS", "give the table 2^BITS regions", 0,
		       40 },
	[OPT_REGIONS] = { "regions", 0, TYPE_COUNT, "N", "give the table N regions", 1,
			  (uint64_t)1 << 40 },
	[OPT_SECTOR_SIZE] = { "sector-size", 0, TYPE_SIZE, "BYTES", "512, or 4096 (default)", 512,
			      4096 },
	[OPT_VALUE_BYTES] = { "value-bytes", 0, TYPE_SIZE, "N", "keep a value with each digest", 0,
			      FHFEC_VALUE_BYTES_MAX },
	[OPT_NAME_BYTES] = { "name-bytes", 0, TYPE_SIZE, "N",
			     "keep each digest's name, or its end, in N bytes", 1,
			     FHFEC_VALUE_BYTES_MAX },
	[OPT_KEYED] = { "keyed", 0, TYPE_FLAG, NULL, "for digests that are skewed, or strangers'" },
	[OPT_SIZE] = { "size", 0, TYPE_SIZE, "BYTES|max", "never use more space than this", 1,
		       UINT64_MAX },
	[OPT_NO_GROW] = { "no-grow", 0, TYPE_FLAG, NULL, "never let the table grow unasked" },
	[OPT_GROW] = { "grow", 0, TYPE_FLAG, NULL, "let the table grow by itself again" },
	[OPT_COMPAT] = { "compat", 0, TYPE_TEXT, "1.0",
			 "let that release open it; it then only doubles" },
	[OPT_UPGRADE] = { "upgrade", 0, TYPE_FLAG, NULL,
			  "allow any number of regions; shuts 1.0 out" },
	[OPT_LABEL] = { "label", 'L', TYPE_TEXT, "LABEL", "a name of up to 63 bytes" },
	[OPT_UUID] = { "uuid", 'U', TYPE_TEXT, "UUID", "default: a random one" },
	[OPT_DRY_RUN] = { "dry-run", 'n', TYPE_FLAG, NULL, "show the result and change nothing" },
	[OPT_FORCE] = { "force", 'f', TYPE_FLAG, NULL,
			"overwrite other data, unless it is in use" },
	[OPT_DUMP] = { "input", 'i', TYPE_TEXT, "FILE", "the dump; default standard input" },

	[OPT_ADD] = { "add", 0, TYPE_FLAG, NULL, "record the digests" },
	[OPT_CHUNKS] = { "chunks", 0, TYPE_TEXT, "METHOD", "whole, fixed, rabin, ssig or fastcdc" },
	[OPT_CHUNK_SIZE] = { "chunk-size", 0, TYPE_SIZE, "N",
			     "the expected size of a chunk; for scan, default 8K", 1, MIB },
	[OPT_EXCLUDE] = { "exclude", 0, TYPE_LIST, "GLOB",
			  "pass over such names; with a slash, such paths" },
	[OPT_ONE_FILE_SYSTEM] = { "one-file-system", 'x', TYPE_FLAG, NULL,
				  "stay on the file system of each PATH" },
	[OPT_FILES0_FROM] = { "files0-from", 0, TYPE_TEXT, "FILE",
			      "read names from find -print0; - is standard input" },
	[OPT_GZIP] = { "gzip", 0, TYPE_FLAG, NULL, "compare with compressing each file" },

	[OPT_SINCE] = { "since", 0, TYPE_TEXT, "MANIFEST",
			"do not read files that are unchanged since" },
	[OPT_VERIFY] = { "verify", 0, TYPE_FLAG, NULL, "hash the copies, and forget the bad ones" },
	[OPT_PRUNE] = { "prune", 0, TYPE_FLAG, NULL, "drop what the given manifests do not name" },
	[OPT_ADOPT] = { "adopt", 0, TYPE_FLAG, NULL,
			"verify DIR, and make it belong to this index" },
	[OPT_INSIST] = { "force", 'f', TYPE_FLAG, NULL,
			 "prune or adopt although it looks like a mistake" },
	[OPT_OVERWRITE] = { "force", 'f', TYPE_FLAG, NULL, "replace files that are in the way" },

	[OPT_SET] = { "set", 's', TYPE_LIST, "INDEX", "a set to look in; may be repeated" },
	[OPT_CSV] = { "csv", 0, TYPE_FLAG, NULL, "print a table for a spreadsheet" },
	[OPT_MISSING] = { "missing", 0, TYPE_FLAG, NULL, "list the entries that no file matched" },

	[OPT_REPAIR] = { "repair", 0, TYPE_FLAG, NULL,
			 "keep what is readable, and give up the rest" },
	[OPT_GIVE_UP] = { "force", 'f', TYPE_FLAG, NULL,
			  "give up any number of unreadable blocks" },
	[OPT_ONLINE] = { "online", 0, TYPE_FLAG, NULL, "let changes go on; verifies no counts" },
	[OPT_RATE] = { "rate", 0, TYPE_SIZE, "BYTES", "with --online: read so much a second", 1,
		       UINT64_MAX },
	[OPT_YES] = { "yes", 'y', TYPE_FLAG, NULL, "in fhfec-sh: do not ask first" },
	[OPT_DEEP] = { "deep", 0, TYPE_FLAG, NULL, "read everything, and compare it with theory" },
	[OPT_PROMETHEUS] = { "prometheus", 0, TYPE_FLAG, NULL,
			     "print metrics for the node exporter" },
	[OPT_THEORY] = { "theory", 0, TYPE_FLAG, NULL,
			 "show the model, and the paper's quantities" },
	[OPT_SLOTS] = { "slots", 0, TYPE_COUNT, "N", "assume N digests in a sector", 1, 4096 },
	[OPT_NEW] = { "new", 0, TYPE_TEXT, "SHARE",
		      "of lookups that are new, 0 to 1; default 0.1" },
	[OPT_LBA] = { "lba", 0, TYPE_COUNT, "N", "start at this sector", 0, UINT64_MAX },
	[OPT_SECONDS] = { "seconds", 0, TYPE_SECONDS, "SECONDS", "for each batch size; default 1" },
	[OPT_COMMAND] = { "command", 'c', TYPE_LIST, "COMMAND",
			  "run it and leave; may be repeated" },

	[OPT_PASSWORD_FILE] = { "password-file", 0, TYPE_TEXT, "FILE",
				"its first line is the service's password" },
	[OPT_SOCKET] = { "socket", 0, TYPE_TEXT, "PATH",
			 "speak the Redis protocol on this Unix socket" },
	[OPT_SOCKET_MODE] = { "socket-mode", 0, TYPE_TEXT, "MODE",
			      "who may use it, in octal; default 600" },
	[OPT_LISTEN] = { "listen", 0, TYPE_TEXT, "HOST:PORT", "speak the Redis protocol on TCP" },
	[OPT_NSRL] = { "nsrl", 0, TYPE_TEXT, "HOST:PORT",
		       "speak the nsrlsvr protocol, to anybody" },
	[OPT_READ_ONLY] = { "read-only", 0, TYPE_FLAG, NULL, "refuse changes" },
	[OPT_RESIDENT] = { "resident", 0, TYPE_FLAG, NULL, "read it all into the cache now" },
	[OPT_MAX_CLIENTS] = { "max-clients", 0, TYPE_COUNT, "N",
			      "connections at a time; default 1000", 1, 1000000 },
	[OPT_SHARD] = { "shard", 0, TYPE_TEXT, "NAME", "refuse the digests of other shards" },
	[OPT_SHARDS] = { "shards", 0, TYPE_TEXT, "LIST",
			 "twemproxy's servers, as NAME[:WEIGHT],..." },
	[OPT_MOVING] = { "moving", 0, TYPE_FLAG, NULL,
			 "start although it still holds such digests" },
};

static int read_number(enum option_id id, const char *text, uint64_t *number)
{
	const struct option_spec *spec = &option_specs[id];
	char range[64];

	if (id == OPT_SIZE && !strcmp(text, "max")) {
		*number = 0;
		return 0;
	}
	if (spec->type == TYPE_SECONDS)
		return parse_seconds(text, number) ?
			       0 :
			       trouble("--%s %s: expected seconds, such as 30 or 0.5", spec->name,
				       text);
	if (spec->most == UINT64_MAX)
		snprintf(range, sizeof(range), "%" PRIu64 " or more, such as %s", spec->least,
			 spec->type == TYPE_SIZE ? "64M or 4GiB" : "10M, 1e9 or 2^30");
	else
		snprintf(range, sizeof(range), "%" PRIu64 " to %" PRIu64, spec->least, spec->most);
	if (!(spec->type == TYPE_SIZE ? parse_size : parse_count)(text, number) ||
	    *number < spec->least || *number > spec->most)
		return trouble("--%s %s: expected %s of %s", spec->name, text,
			       spec->type == TYPE_SIZE ? "a size in bytes" : "a whole number",
			       range);
	return 0;
}

static int append(struct option_list *list, const char *text)
{
	const char **items = reallocarray(list->items, list->count + 1, sizeof(char *));

	if (!items)
		return trouble("out of memory");
	list->items = items;
	items[list->count++] = text;
	return 0;
}

static int take(struct arguments *arguments, enum option_id id, const char *text)
{
	const enum option_type type = option_specs[id].type;

	arguments->text[id] = type == TYPE_FLAG ? "" : text;
	if (type == TYPE_LIST)
		return append(&arguments->list[id], text);
	return type >= TYPE_COUNT ? read_number(id, text, &arguments->number[id]) : 0;
}

struct grammar {
	char letters[2 * OPT_COUNT + 3];
	struct option names[OPT_COUNT];
	struct option first_names[OPT_COUNT]; /* those that release 1.0 had */
};

static bool came_later(enum option_id id)
{
	return id == OPT_BATCH || id == OPT_COMPAT || id == OPT_FORMAT || id == OPT_NO_CACHE ||
	       id == OPT_REGIONS || id == OPT_SCRATCH || id == OPT_STRICT || id == OPT_UPGRADE ||
	       id == OPT_SHARD || id == OPT_SHARDS || id == OPT_MOVING || id == OPT_ONLINE ||
	       id == OPT_RATE || id == OPT_UNANSWERED || id == OPT_THEORY || id == OPT_NAMES ||
	       id == OPT_NAME_BYTES;
}

static void make_grammar(struct grammar *grammar, const enum option_id *taken)
{
	char *letter = stpcpy(grammar->letters, "-:");
	struct option *name = grammar->names;
	struct option *first_name = grammar->first_names;

	for (; *taken; taken++) {
		const struct option_spec *spec = &option_specs[*taken];

		*name++ = (struct option){ spec->name, spec->type != TYPE_FLAG, NULL,
					   LONG_OPTION + (int)*taken };
		if (!came_later(*taken))
			*first_name++ = name[-1];
		if (spec->letter)
			*letter++ = spec->letter;
		if (spec->letter && spec->type != TYPE_FLAG)
			*letter++ = ':';
	}
	*letter = '\0';
	*name = (struct option){ 0 };
	*first_name = *name;
}

/* An abbreviation keeps its meaning when a later option begins with the same letters. */
static int next_option(int argc, char **argv, const struct grammar *grammar)
{
	const int code = getopt_long(argc, argv, grammar->letters, grammar->names, NULL);

	if (code != '?' || optopt)
		return code;
	optind--;
	return getopt_long(argc, argv, grammar->letters, grammar->first_names, NULL);
}

static enum option_id id_of(int code, const enum option_id *taken)
{
	if (code >= LONG_OPTION)
		return (enum option_id)(code - LONG_OPTION);
	while (*taken && option_specs[*taken].letter != code)
		taken++;
	return *taken;
}

static int refuse(int code, const char *word, const char *help)
{
	if (code == ':')
		return trouble("%s needs an argument; try '%s'", word, help);
	if (optopt >= LONG_OPTION)
		return trouble("%s: this option takes no argument; try '%s'", word, help);
	if (optopt)
		return trouble("unknown option -%c; try '%s'", optopt, help);
	return trouble("unknown or ambiguous option %s; try '%s'", word, help);
}

int arguments_parse(struct arguments *arguments, int argc, char **argv, const enum option_id *taken,
		    const char *help)
{
	struct grammar grammar;
	int status = 0;
	int code;

	*arguments = (struct arguments){ .operands = calloc((size_t)argc, sizeof(char *)) };
	if (!arguments->operands)
		return trouble("out of memory");
	make_grammar(&grammar, taken);
	optind = 0;
	while (!status && (code = next_option(argc, argv, &grammar)) > 0)
		if (code == OPERAND)
			arguments->operands[arguments->operand_count++] = optarg;
		else if (code == ':' || code == '?')
			status = refuse(code, argv[optind - 1], help);
		else
			status = take(arguments, id_of(code, taken), optarg);
	while (!status && optind < argc)
		arguments->operands[arguments->operand_count++] = argv[optind++];
	return status;
}

void arguments_free(struct arguments *arguments)
{
	for (size_t id = 0; id < OPT_COUNT; id++)
		free(arguments->list[id].items);
	free(arguments->operands);
}

uint64_t arguments_memory(const struct arguments *arguments)
{
	return given(arguments, OPT_MEMORY) ? arguments->number[OPT_MEMORY] : FHFEC_DEFAULT_MEMORY;
}

int arguments_exclude(const struct arguments *arguments, enum option_id a, enum option_id b)
{
	if (given(arguments, a) && given(arguments, b))
		return trouble("--%s and --%s exclude each other", option_specs[a].name,
			       option_specs[b].name);
	return 0;
}

void options_print(const enum option_id *taken)
{
	for (; *taken; taken++) {
		const struct option_spec *spec = &option_specs[*taken];
		const char letter[] = { '-', spec->letter, ',', '\0' };
		char usage[40];

		snprintf(usage, sizeof(usage), "%3s --%s %s", spec->letter ? letter : "",
			 spec->name, spec->argument ? spec->argument : "");
		printf("  %-25s %s\n", usage, spec->help);
	}
}
