#include "tools/dedupfs/fs/stats.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "tools/dedupfs/upkeep/claim.h"
#include "tools/dedupfs/upkeep/setup.h"

#define SOCKET_NAME "stats.sock"
#define TEXT_BYTES 1024

static const struct {
	const char *name;
	const char *query;
} figures[] = {
	{ "files", "SELECT count(*) FROM inodes WHERE mode >> 12 = 8 AND links" },
	{ "logical_bytes", "SELECT total(size) FROM inodes WHERE mode >> 12 = 8 AND links" },
	{ "stored_bytes", "SELECT sum(size) FROM packs" },
	{ "live_bytes", "SELECT sum(live) FROM packs" },
	{ "waiting_files", "SELECT count(DISTINCT inode) FROM dirty" },
	{ "waiting_bytes", "SELECT 4096 * sum(end - first) FROM dirty" },
	{ "waiting_removals",
	  "SELECT (SELECT count(*) FROM released) + (SELECT count(*) FROM inodes WHERE links = 0) + ?1" },
};

static bool needs_check(const struct store *store)
{
	const struct tie *tie = &store->tie;

	return store->is_miscounted || store->db.err ||
	       (store->is_read_only &&
		((tie->is_broken && !tie->is_uncounted) || tie->latest > store->generation));
}

/* Returns the text's length, or 0 after a failure. */
static size_t describe(struct store *store, char *text)
{
	struct fhfec_stats table;
	unsigned int failures;
	size_t length = 0;

	store_lock(store);
	failures = store->db.failures;
	for (size_t i = 0; i < COUNT_OF(figures); i++)
		length +=
			(size_t)sprintf(text + length, "%s: %" PRId64 "\n", figures[i].name,
					db_run(&store->db, figures[i].query, store->is_reclaiming));
	if (chunks_stats(&store->chunks, &table) || store->db.failures != failures)
		length = 0;
	else
		length += (size_t)sprintf(text + length,
					  "chunks: %" PRIu64
					  "\nmethod: %s\nhash: %s\nversion: %d\nneeds_check: %d\n",
					  table.digests, chunk_method_names[store->chunking.method],
					  store->packs.hash_name, store->is_old ? 1 : STORE_VERSION,
					  needs_check(store));
	store_unlock(store);
	return length;
}

/* By the folder's descriptor, since its path may be too long for a socket's. */
static struct sockaddr_un address_of(const struct store *store)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d/" SOCKET_NAME,
		 store->folder);
	return address;
}

/* Shutting the socket down makes accept() fail with EINVAL. */
static void *answer(void *context)
{
	const struct stats_server *server = context;
	char text[TEXT_BYTES];

	for (;;) {
		const int client = accept4(server->fd, NULL, NULL, SOCK_CLOEXEC);

		if (client >= 0) {
			send(client, text, describe(server->store, text),
			     MSG_NOSIGNAL | MSG_DONTWAIT);
			close(client);
		} else if (errno == EINVAL) {
			return NULL;
		} else {
			usleep(10000);
		}
	}
}

void stats_serve(struct stats_server *server, struct store *store)
{
	const struct sockaddr_un address = address_of(store);

	*server = (struct stats_server){ store, socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0) };
	unlinkat(store->folder, SOCKET_NAME, 0);
	if (server->fd >= 0 &&
	    !bind(server->fd, (const struct sockaddr *)&address, sizeof(address)) &&
	    !listen(server->fd, 16) && !store_start_thread(&server->thread, answer, server)) {
		owner_give(store->owner, store->folder, SOCKET_NAME);
		return;
	}
	failure_errno("--stats will wait for the unmount; cannot make its socket");
	if (server->fd >= 0)
		close(server->fd);
	server->fd = -1;
}

void stats_stop(struct stats_server *server)
{
	if (server->fd < 0)
		return;
	unlinkat(server->store->folder, SOCKET_NAME, 0);
	shutdown(server->fd, SHUT_RDWR);
	pthread_join(server->thread, NULL);
	close(server->fd);
}

/* The text's length; 0 if the daemon gave none, and -1 if there is no daemon. */
static ssize_t ask_daemon(const struct store *store, char *text)
{
	const struct sockaddr_un address = address_of(store);
	const int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	ssize_t length = -1;

	if (fd < 0)
		return 0;
	if (!connect(fd, (const struct sockaddr *)&address, sizeof(address)))
		length = recv(fd, text, TEXT_BYTES, MSG_WAITALL);
	close(fd);
	return length;
}

/* Between the two, a daemon is starting or ending, or a check runs. */
int stats_print(struct store *store)
{
	char text[TEXT_BYTES];
	ssize_t length;

	while ((length = ask_daemon(store, text)) < 0) {
		if (store_try_claim(store)) {
			if (store_open(store, &(struct store_wishes){ FOR_STATS }))
				return -EIO;
			length = (ssize_t)describe(store, text);
			break;
		}
		usleep(20000);
	}
	if (!length)
		return failure(-EIO, "%s: cannot read the statistics; run fhfec-dedupfs --check",
			       store->path);
	fwrite(text, 1, (size_t)length, stdout);
	return 0;
}
