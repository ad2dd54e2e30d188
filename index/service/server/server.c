#include "index/service/server/server.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "diskfmt/base/clock.h"
#include "index/service/server/lease.h"
#include "index/service/server/notify.h"
#include "index/service/server/turns.h"

#define DOORS_MAX ((size_t)3 * LISTEN_SOCKETS_MAX)
#define ACCEPTS_AT_ONCE 64U

#define WATCHDOG_EVERY_MS 1000U

struct door {
	struct server *server;
	const struct protocol *protocol;
	struct event *event;
};

struct server {
	struct service service;
	struct connections connections;
	struct lease lease;
	struct event *signals[3];
	struct event *tick;
	struct door doors[DOORS_MAX];
	size_t door_count;
	bool doors_are_open;
	bool is_stopping;
	unsigned int signals_seen;
	uint64_t watchdog_every_ms; /* 0 if there is none */
	uint64_t watchdog_at;
};

static void set_doors_open(struct server *server, bool open)
{
	for (size_t i = 0; i < server->door_count && open != server->doors_are_open; i++)
		if (open)
			event_add(server->doors[i].event, NULL);
		else
			event_del(server->doors[i].event);
	server->doors_are_open = open;
}

static void on_signal(evutil_socket_t number, short what, void *context)
{
	struct server *server = context;

	(void)what;
	/* Under a service manager there is no terminal to lose, and the signal means "reload". */
	if (number == SIGHUP && getenv("NOTIFY_SOCKET")) {
		notice(&server->service.notices, TOPIC_STOP, "SIGHUP: there is nothing to reload");
		return;
	}
	server->is_stopping = true;
	server->signals_seen++;
}

static void on_tick(evutil_socket_t fd, short what, void *context)
{
	struct server *server = context;

	(void)fd;
	(void)what;
	set_doors_open(server, !server->is_stopping);
	notices_sum_up(&server->service.notices, clock_ms());
}

/* Out of descriptors, a waiting connection would wake the loop without end: it waits for a tick. */
static void on_knock(evutil_socket_t fd, short what, void *context)
{
	const struct door *door = context;

	(void)what;
	for (size_t i = 0; i < ACCEPTS_AT_ONCE; i++) {
		const int client = accept4(fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);

		if (client < 0) {
			if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS ||
			    errno == ENOMEM) {
				notice(&door->server->service.notices, TOPIC_CONNECTIONS,
				       "cannot accept connections: %s", strerror(errno));
				set_doors_open(door->server, false);
			}
			return;
		}
		connections_accept(&door->server->connections, client, door->protocol);
	}
}

/* As under nohup. */
static bool is_ignored(int signal_number)
{
	struct sigaction action;

	return !sigaction(signal_number, NULL, &action) && action.sa_handler == SIG_IGN;
}

struct server *server_create(server_log *log, void *context)
{
	struct server *server = calloc(1, sizeof(*server));
	struct event_base *base = server ? event_base_new() : NULL;

	if (!base) {
		free(server);
		return NULL;
	}
	server->service.notices = (struct notices){ log, context };
	server->service.verdict.vouches = true;
	server->watchdog_every_ms = min_u64(notify_watchdog_ms() / 4, WATCHDOG_EVERY_MS);
	server->lease.service = &server->service;
	server->connections.service = &server->service;
	server->connections.base = base;
	connections_init(&server->connections);
	server->signals[0] = evsignal_new(base, SIGTERM, on_signal, server);
	server->signals[1] = evsignal_new(base, SIGINT, on_signal, server);
	server->signals[2] = evsignal_new(base, SIGHUP, on_signal, server);
	server->tick = event_new(base, -1, EV_PERSIST, on_tick, server);
	if (server->signals[0] && server->signals[1] && server->signals[2] && server->tick &&
	    !event_add(server->signals[0], NULL) && !event_add(server->signals[1], NULL) &&
	    (is_ignored(SIGHUP) || !event_add(server->signals[2], NULL)))
		return server;
	server_destroy(server);
	return NULL;
}

void server_destroy(struct server *server)
{
	struct event *const events[] = { server->signals[0], server->signals[1], server->signals[2],
					 server->tick };

	turns_end(&server->connections);
	notices_sum_up(&server->service.notices, UINT64_MAX);
	for (size_t i = 0; i < server->door_count; i++)
		event_free(server->doors[i].event);
	for (size_t i = 0; i < COUNT_OF(events); i++)
		if (events[i])
			event_free(events[i]);
	event_base_free(server->connections.base);
	round_free(&server->service.round);
	free(server);
}

struct service *server_service(struct server *server)
{
	return &server->service;
}

uint64_t server_index_memory(uint64_t memory)
{
	return memory - memory / 8;
}

bool server_is_stopping(struct server *server)
{
	event_base_loop(server->connections.base, EVLOOP_NONBLOCK);
	return server->is_stopping;
}

int server_listen(struct server *server, const struct listening *listening,
		  const struct protocol *protocol)
{
	for (size_t i = 0; i < listening->count && server->door_count < DOORS_MAX; i++) {
		struct door *door = &server->doors[server->door_count];

		*door = (struct door){ server, protocol,
				       event_new(server->connections.base, listening->fds[i],
						 EV_READ | EV_PERSIST, on_knock, door) };
		if (!door->event)
			return -ENOMEM;
		server->door_count++;
		server->connections.is_shared |= protocol->has_password;
	}
	return 0;
}

static void log_unanswered(struct server *server)
{
	const struct round *round = &server->service.round;
	const char *trouble =
		round_trouble(round, &(struct slip){ .count = (uint32_t)round->operations });

	if (trouble)
		notice(&server->service.notices,
		       trouble == round->damage.text ? TOPIC_DAMAGE : TOPIC_ANSWERS, "%s", trouble);
}

static void serve(struct server *server)
{
	struct service *service = &server->service;
	const uint64_t unanswered = service->counters.unanswered;
	int err = 0;

	lease_before_round(&server->lease);
	turns_gather(&server->connections);
	if (!round_is_empty(&service->round))
		err = service_run_round(service);
	if (err)
		notice(&service->notices, TOPIC_ANSWERS,
		       "out of memory; some connections were closed");
	else if (service->counters.unanswered > unanswered)
		log_unanswered(server);
	turns_deliver(&server->connections, !err);
}

static bool has_requests(const struct server *server)
{
	return !TAILQ_EMPTY(&server->connections.ready);
}

static int prepare(struct server *server)
{
	struct service *service = &server->service;

	service->round.digest_bytes = fhfec_digest_bytes(service->index);
	service->round.value_bytes = fhfec_value_bytes(service->index);
	service->round.stats.size = sizeof(service->round.stats);
	fhfec_stats(service->index, &service->round.stats);
	service->started_ms = clock_ms();
	server->connections.looked_ms = service->started_ms;
	server->lease.last_request = service->started_ms;
	server->lease.lent_at = service->started_ms;
	server->connections.buffer_bytes_max = (size_t)max_u64(
		service->memory - server_index_memory(service->memory), BUFFERS_BYTES_MIN);
	set_doors_open(server, true);
	return event_add(server->tick, &(struct timeval){ .tv_usec = LEASE_TICK_MS * 1000L }) ?
		       -ENOMEM :
		       0;
}

void server_show_life(struct server *server)
{
	if (server->watchdog_every_ms && !server->service.is_cut_off &&
	    clock_is_time(&server->watchdog_at, server->watchdog_every_ms))
		notify_manager("WATCHDOG=1");
}

static int look_at_sockets(struct server *server, bool waits)
{
	const uint64_t began = clock_ms();
	const int result = event_base_loop(server->connections.base,
					   EVLOOP_ONCE | (waits ? 0 : EVLOOP_NONBLOCK));

	server->connections.looked_ms = began;
	server->connections.turns++;
	return result < 0 ? -EIO : 0;
}

/* Returns whether there is more to do at once. */
static bool take_turn(struct server *server)
{
	const bool serving = has_requests(server);

	if (serving) {
		serve(server);
	} else {
		server->service.counters.clients_waiting = 0;
		turns_deliver(&server->connections, true);
	}
	server_show_life(server);
	return lease_after_round(&server->lease, serving) || has_requests(server);
}

int server_run(struct server *server, struct fault *why)
{
	const struct fault *failure = &server->lease.failure;
	int err = prepare(server);

	for (bool busy = true; !err && !server->is_stopping && !*failure->text;) {
		err = look_at_sockets(server, !busy);
		busy = !server->is_stopping && take_turn(server);
	}
	server->is_stopping = true;
	set_doors_open(server, false);
	if (err)
		return fail(why, err, "cannot wait for clients: %s", strerror(-err));
	return *failure->text ? fail(why, -EIO, "%s", failure->text) : 0;
}

void server_drain(struct server *server)
{
	const uint64_t deadline = clock_ms() + 1000 * (uint64_t)STOP_SECONDS;
	uint64_t owed;

	while (turns_wind_up(&server->connections) && clock_ms() < deadline &&
	       server->signals_seen < 2 && !look_at_sockets(server, true))
		server_show_life(server);
	owed = turns_end(&server->connections);
	if (owed)
		notice(&server->service.notices, TOPIC_STOP,
		       "%" PRIu64
		       " clients have not taken all their replies; their changes are recorded",
		       owed);
}
