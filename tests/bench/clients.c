/*
 * clients SOCKET NEW_PERCENT STORED FIRST PIPELINE SECONDS [COUNT]
 *
 * Sixteen clients of a Redis-protocol server, each of which sends PIPELINE commands and waits for
 * their replies. NEW_PERCENT of them are SETNX of digests from number FIRST on, and the rest EXISTS
 * of random ones below STORED. Ends after SECONDS, COUNT commands or SIGTERM. Checks every reply,
 * and prints one line of JSON; a latency is that of a whole pipeline.
 */
#include <signal.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "index/common/hex.h"
#include "index/core/base/sort.h"
#include "tests/bench/bench.h"

#define CLIENTS 16
#define PIPELINE_MAX ((size_t)1024)
#define COMMAND_BYTES 80
#define SAMPLES_MAX ((size_t)1 << 24)

/* What EXISTS says of a stored digest, and SETNX of a new one. */
static const char reply[] = ":1\r\n";
#define REPLY_BYTES (sizeof(reply) - 1)

struct client {
	int fd;
	size_t awaited; /* bytes */
	double sent_at;
};

struct load {
	uint64_t new_percent;
	uint64_t stored;
	uint64_t next_new;
	uint64_t pipeline;
	double end;
	uint64_t count;

	struct rng rng;
	uint64_t sent;
	uint64_t *samples; /* nanoseconds */
	size_t sample_count;
};

static volatile sig_atomic_t stopped;

static void stop(int number)
{
	stopped = number;
}

static char *put_command(struct load *load, char *to)
{
	const bool is_new = rng_below(&load->rng, 100) < load->new_percent;
	uint8_t digest[DIGEST_BYTES];

	digest_number(is_new ? load->next_new++ : rng_below(&load->rng, load->stored), digest);
	to = stpcpy(to, is_new ? "*3\r\n$5\r\nSETNX\r\n$40\r\n" : "*2\r\n$6\r\nEXISTS\r\n$40\r\n");
	return stpcpy(hex_encode(digest, DIGEST_BYTES, to), is_new ? "\r\n$1\r\n1\r\n" : "\r\n");
}

/* False if the load is over. */
static bool send_next(struct load *load, struct client *client, double now)
{
	static char commands[PIPELINE_MAX * COMMAND_BYTES];
	const size_t count = (size_t)min_u64(load->pipeline, load->count - load->sent);
	char *end = commands;

	if (stopped || !count || now >= load->end)
		return false;
	for (size_t i = 0; i < count; i++)
		end = put_command(load, end);
	load->sent += count;
	client->awaited = count * REPLY_BYTES;
	client->sent_at = now;
	must(send(client->fd, commands, (size_t)(end - commands), 0) == end - commands);
	return true;
}

/* False if the client has finished. */
static bool receive(struct load *load, struct client *client)
{
	char replies[PIPELINE_MAX * REPLY_BYTES];
	const ssize_t got = recv(client->fd, replies, sizeof(replies), 0);
	double now;

	must(got > 0 && (size_t)got <= client->awaited);
	for (ssize_t i = 0; i < got; i++)
		must(replies[i] ==
		     reply[(REPLY_BYTES - client->awaited-- % REPLY_BYTES) % REPLY_BYTES]);
	if (client->awaited)
		return true;
	now = seconds();
	if (load->sample_count < SAMPLES_MAX)
		load->samples[load->sample_count++] = (uint64_t)((now - client->sent_at) * 1e9);
	return send_next(load, client, now);
}

static void run(struct load *load, const char *path)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	struct client clients[CLIENTS];
	struct epoll_event events[CLIENTS];
	const int poller = epoll_create1(0);
	size_t active = 0;

	snprintf(address.sun_path, sizeof(address.sun_path), "%s", path);
	for (struct client *client = clients; client < clients + CLIENTS; client++) {
		client->fd = socket(AF_UNIX, SOCK_STREAM, 0);
		must(!connect(client->fd, (const struct sockaddr *)&address, sizeof(address)));
		must(!epoll_ctl(poller, EPOLL_CTL_ADD, client->fd,
				&(struct epoll_event){ EPOLLIN, { .ptr = client } }));
		active += send_next(load, client, seconds());
	}
	while (active)
		for (int ready = epoll_wait(poller, events, CLIENTS, -1); ready-- > 0;)
			active -= !receive(load, events[ready].data.ptr);
}

static double microseconds(const struct load *load, double share)
{
	return (double)load->samples[(size_t)(share * (double)(load->sample_count - 1))] / 1000;
}

int main(int argc, char **argv)
{
	const double start = seconds();
	struct load load;
	double took;

	must(argc == 7 || argc == 8);
	load = (struct load){
		.new_percent = strtoull(argv[2], NULL, 10),
		.stored = strtoull(argv[3], NULL, 10),
		.next_new = strtoull(argv[4], NULL, 10),
		.pipeline = min_u64(strtoull(argv[5], NULL, 10), PIPELINE_MAX),
		.end = start + strtod(argv[6], NULL),
		.count = argc == 8 ? strtoull(argv[7], NULL, 10) : UINT64_MAX,
		.rng = rng_seeded((uint64_t)getpid()),
		.samples = must_allocate(SAMPLES_MAX, sizeof(uint64_t)),
	};
	sigaction(SIGTERM, &(struct sigaction){ .sa_handler = stop, .sa_flags = SA_RESTART }, NULL);
	run(&load, argv[1]);
	took = seconds() - start;
	must(load.sample_count);
	sort_numbers(load.samples, load.sample_count);
	printf("{\"seconds\":%.2f,\"rate\":%.0f,\"next\":%.0f,\"p50\":%.0f,\"p99\":%.0f,\"max\":%.0f}\n",
	       took, (double)load.sent / took, (double)load.next_new, microseconds(&load, 0.5),
	       microseconds(&load, 0.99), microseconds(&load, 1));
	free(load.samples);
	return 0;
}
