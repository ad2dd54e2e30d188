/* parse HASH BYTES <LIST: prints the digests a second that the list reader gives, by itself. */
#include <unistd.h>

#include "index/ingest/list.h"
#include "tests/bench/bench.h"

int main(int argc, char **argv)
{
	struct list_wanted wanted = { 0 };
	struct list_entry entry;
	struct list *list;
	const double start = seconds();
	double count = 0;
	int result;

	must(argc == 3);
	wanted.hash = argv[1];
	wanted.digest_bytes = strtoul(argv[2], NULL, 10);
	must(!list_open(STDIN_FILENO, &wanted, &list));
	while ((result = list_next(list, &entry)) != LIST_END) {
		must(result == LIST_DIGEST || (result == LIST_HUNGRY && !list_feed(list)));
		count += result == LIST_DIGEST;
	}
	list_close(list);
	must(count > 0);
	printf("%.0f\n", count / (seconds() - start));
	return 0;
}
