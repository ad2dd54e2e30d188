/* Every option of every program, described once. A command lists those that it takes. */
#ifndef CLI_OPTIONS_H
#define CLI_OPTIONS_H

#include "diskfmt/base/bytes.h"

enum option_id {
	OPT_END,
	OPT_HELP,
	OPT_VERSION,

	OPT_MEMORY,
	OPT_WAIT,
	OPT_PLAIN_IO,
	OPT_SCRATCH,
	OPT_BATCH,
	OPT_NO_CACHE,

	OPT_INPUT,
	OPT_COLUMN,
	OPT_KIND,
	OPT_FORMAT,
	OPT_SKIP_BAD,
	OPT_STRICT,
	OPT_VALUES,
	OPT_NAMES,
	OPT_REPLACE,
	OPT_ONLY,
	OPT_PRINT,
	OPT_NULL,
	OPT_JSON,
	OPT_QUIET,
	OPT_UNANSWERED,

	OPT_HASH,
	OPT_DIGEST_BYTES,
	OPT_CAPACITY,
	OPT_BITS,
	OPT_REGIONS,
	OPT_SECTOR_SIZE,
	OPT_VALUE_BYTES,
	OPT_NAME_BYTES,
	OPT_KEYED,
	OPT_SIZE,
	OPT_NO_GROW,
	OPT_GROW,
	OPT_COMPAT,
	OPT_UPGRADE,
	OPT_LABEL,
	OPT_UUID,
	OPT_DRY_RUN,
	OPT_FORCE,
	OPT_DUMP,

	OPT_ADD,
	OPT_CHUNKS,
	OPT_CHUNK_SIZE,
	OPT_EXCLUDE,
	OPT_ONE_FILE_SYSTEM,
	OPT_FILES0_FROM,
	OPT_GZIP,

	OPT_SINCE,
	OPT_VERIFY,
	OPT_PRUNE,
	OPT_ADOPT,
	OPT_INSIST,
	OPT_OVERWRITE,

	OPT_SET,
	OPT_CSV,
	OPT_MISSING,

	OPT_REPAIR,
	OPT_GIVE_UP,
	OPT_ONLINE,
	OPT_RATE,
	OPT_YES,
	OPT_DEEP,
	OPT_PROMETHEUS,
	OPT_THEORY,
	OPT_SLOTS,
	OPT_NEW,
	OPT_LBA,
	OPT_SECONDS,
	OPT_COMMAND,

	OPT_PASSWORD_FILE,
	OPT_SOCKET,
	OPT_SOCKET_MODE,
	OPT_LISTEN,
	OPT_NSRL,
	OPT_READ_ONLY,
	OPT_RESIDENT,
	OPT_MAX_CLIENTS,
	OPT_SHARD,
	OPT_SHARDS,
	OPT_MOVING,
	OPT_COUNT,
};

enum option_type { TYPE_FLAG, TYPE_TEXT, TYPE_LIST, TYPE_COUNT, TYPE_SIZE, TYPE_SECONDS };

struct option_spec {
	const char *name;
	char letter;
	enum option_type type;
	const char *argument;
	const char *help;
	uint64_t least;
	uint64_t most; /* 0: no range is checked here */
};

extern const struct option_spec option_specs[OPT_COUNT];

/* Every argument of a TYPE_LIST option. */
struct option_list {
	const char **items;
	size_t count;
};

/* Points into argv. */
struct arguments {
	const char *text[OPT_COUNT]; /* NULL if not given; empty for a flag */
	uint64_t number[OPT_COUNT];  /* a size of "max" is 0, and seconds are milliseconds */
	struct option_list list[OPT_COUNT];
	const char **operands;
	size_t operand_count;
};

static inline bool given(const struct arguments *arguments, enum option_id id)
{
	return arguments->text[id] != NULL;
}

/*
 * Parses argv[1] onwards against `taken`, which ends in OPT_END. Returns 0, or complains, naming
 * `help` as the way to get help, and returns trouble. arguments_free() follows either way.
 */
int arguments_parse(struct arguments *arguments, int argc, char **argv, const enum option_id *taken,
		    const char *help);
void arguments_free(struct arguments *arguments);

/* --memory, or its default. */
uint64_t arguments_memory(const struct arguments *arguments);

/* Trouble if both were given. */
int arguments_exclude(const struct arguments *arguments, enum option_id a, enum option_id b);

void options_print(const enum option_id *taken);

#endif
