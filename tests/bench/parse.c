/* parse HASH BYTES <LIST: prints the digests a second that the list reader gives, by itself. */
#include <unistd.h>

#include "index/lists/list.h"
#include "tests/bench/bench.h"

static int count_digest(void *count, const struct list_entry *entry, const struct list_place *place)
{
	(void)entry;
	(void)place;
	++*(uint64_t *)count;
	return 0;
}

static void stop(void *count, enum list_problem problem, const struct list_place *place,
		 const char *why)
{
	(void)count;
	(void)problem;
	fprintf(stderr, "parse: line %ju: %s\n", (uintmax_t)place->line, why);
	exit(1);
}

int main(int argc, char **argv)
{
	const double start = seconds();
	struct list_wanted wanted = { 0 };
	struct list_reader *reader;
	uint64_t count = 0;

	must(argc == 3);
	wanted.hash = argv[1];
	wanted.digest_bytes = strtoul(argv[2], NULL, 10);
	must(!list_reader_open(&wanted, &(struct list_sink){ count_digest, stop, NULL, &count },
			       &reader));
	must(!list_read(reader, STDIN_FILENO, "standard input"));
	list_reader_close(reader);
	must(count > 0);
	printf("%.0f\n", (double)count / (seconds() - start));
	return 0;
}
