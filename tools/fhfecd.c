/* fhfecd: the index as a service. */
#include "shell/cli/program.h"
#include "shell/commands/admin/serve.h"

static const enum option_id options[] = {
	OPT_SOCKET,    OPT_SOCKET_MODE, OPT_LISTEN,   OPT_NSRL,	  OPT_PASSWORD_FILE,
	OPT_READ_ONLY, OPT_RESIDENT,	OPT_NO_CACHE, OPT_MEMORY, OPT_MAX_CLIENTS,
	OPT_PLAIN_IO,  OPT_SHARD,	OPT_SHARDS,   OPT_MOVING, OPT_HELP,
	OPT_VERSION,   OPT_END,
};

static int run(const struct arguments *arguments)
{
	if (arguments->operand_count != 1)
		return trouble("expected one index; try 'fhfecd --help'");
	return serve(arguments, arguments->operands[0]);
}

static const struct program program = {
	.name = "fhfecd",
	.usage = "INDEX [OPTION]...\n\n"
		 "Serves an index to Redis and nsrlsvr clients, in the foreground, until SIGTERM.\n"
		 "With no address it listens on INDEX.sock, or for a device on\n"
		 "/run/fhfec/NAME.sock. --listen beyond loopback needs --password-file. Nothing\n"
		 "is encrypted, and the nsrlsvr protocol has no password.\n",
	.examples = "  fhfecd archive.idx &\n"
		    "  fhfec query unix:archive.idx.sock \"$digest\"\n"
		    "  redis-cli -s archive.idx.sock SETNX \"$digest\" 1\n"
		    "  fhfecd nsrl.idx --read-only --resident --memory 2G --nsrl 127.0.0.1:9120\n"
		    "  fhfecd b.idx --listen 127.0.0.1:6382 --shard b --shards a,b,c\n",
	.options = options,
	.run = run,
};

int main(int argc, char **argv)
{
	return program_main(&program, argc, argv);
}
