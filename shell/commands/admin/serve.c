#include "shell/commands/admin/serve.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "index/core/api/serving.h"
#include "index/service/server/lease.h"
#include "index/service/server/notify.h"
#include "index/service/server/server.h"
#include "shell/cli/session.h"
#include "shell/commands/admin/serve_shard.h"
#include "shell/output/console.h"

#define INDEX_MEMORY_MIN (4 * MIB)
#define DESCRIPTORS_OWN 48U
#define RUN_FOLDER "/run/fhfec"

enum { DOOR_SOCKET, DOOR_LISTEN, DOOR_NSRL, DOORS };

struct daemon {
	const struct arguments *arguments;
	const char *path;
	struct server *server;
	struct service *service;
	struct fhfec_error error;
	struct listening doors[DOORS];
	char socket[PATH_MAX];
	mode_t mode;
};

static void log_trouble(void *context, const char *text)
{
	complain("%s: %s", ((const struct daemon *)context)->path, text);
}

static int observe(void *context, const struct fhfec_event *event)
{
	const struct daemon *daemon = context;

	if (event->kind == FHFEC_EVENT_WARNING)
		complain("%s: warning: %s", daemon->path, event->text);
	if (event->kind == FHFEC_EVENT_PROGRESS && daemon->server)
		server_show_life(daemon->server);
	return 0;
}

static void notify(const char *state)
{
	const int err = notify_manager(state);

	if (err)
		complain("cannot notify the service manager: %s", strerror(-err));
}

/* The clients that the limit on open files allows, once it is raised as far as is needed. */
static uint64_t clients_allowed(uint64_t wanted)
{
	struct rlimit files;

	if (getrlimit(RLIMIT_NOFILE, &files) || files.rlim_cur >= wanted + DESCRIPTORS_OWN)
		return wanted;
	files.rlim_cur = min_u64(wanted + DESCRIPTORS_OWN, files.rlim_max);
	if (setrlimit(RLIMIT_NOFILE, &files))
		getrlimit(RLIMIT_NOFILE, &files);
	if (files.rlim_cur >= wanted + DESCRIPTORS_OWN)
		return wanted;
	wanted = max_u64(excess(files.rlim_cur, DESCRIPTORS_OWN), 1);
	complain("the limit on open files allows only %" PRIu64 " clients", wanted);
	return wanted;
}

static int read_mode(struct daemon *daemon)
{
	const char *text = daemon->arguments->text[OPT_SOCKET_MODE];
	const unsigned long mode = text ? strtoul(text, NULL, 8) : 0600;

	if (text && (!*text || text[strspn(text, "01234567")] || mode > 0777))
		return trouble("--socket-mode %s: expected permissions in octal, such as 660",
			       text);
	if (text && !given(daemon->arguments, OPT_SOCKET) &&
	    (given(daemon->arguments, OPT_LISTEN) || given(daemon->arguments, OPT_NSRL)))
		return trouble("--socket-mode: there is no Unix socket; name one with --socket");
	daemon->mode = (mode_t)mode;
	return 0;
}

static int configure(struct daemon *daemon)
{
	const struct arguments *arguments = daemon->arguments;
	const char *password = arguments->text[OPT_PASSWORD_FILE];
	struct service *service = daemon->service;
	struct fault why;

	if (arguments_exclude(arguments, OPT_RESIDENT, OPT_NO_CACHE) ||
	    shard_read_options(arguments, &service->ring))
		return STATUS_TROUBLE;
	if (password && password_read(password, &service->password, &why))
		return trouble("%s: %s", password, why.text);
	service->read_only = given(arguments, OPT_READ_ONLY);
	service->memory = arguments_memory(arguments);
	service->max_clients = clients_allowed(given(arguments, OPT_MAX_CLIENTS) ?
						       arguments->number[OPT_MAX_CLIENTS] :
						       CLIENTS_DEFAULT);
	return read_mode(daemon);
}

/* It waits for the lock, and leaves the index NULL if a signal comes first. */
static int open_index(struct daemon *daemon)
{
	const struct arguments *arguments = daemon->arguments;
	const struct fhfec_options options = {
		.size = sizeof(options),
		.flags = FHFEC_TENDED | (daemon->service->read_only ? FHFEC_READ_ONLY : 0) |
			 (given(arguments, OPT_RESIDENT) ? FHFEC_RESIDENT : 0) |
			 (given(arguments, OPT_NO_CACHE) ? FHFEC_NO_CACHE : 0) |
			 (given(arguments, OPT_PLAIN_IO) ? FHFEC_PLAIN_IO : 0),
		.memory = max_u64(server_index_memory(daemon->service->memory), INDEX_MEMORY_MIN),
		.wait_ms = LEASE_WAIT_MS,
		.observer = observe,
		.context = daemon,
		.error = &daemon->error,
	};

	for (bool told = false; !server_is_stopping(daemon->server); told = true) {
		const int err = fhfec_open(daemon->path, &options, &daemon->service->index);

		if (err != -ETIMEDOUT)
			return err ? trouble("%s: %s", daemon->path, daemon->error.text) : 0;
		if (!told)
			complain("%s: %s; waiting", daemon->path, daemon->error.text);
	}
	return 0;
}

/* Beside an image; a device's would be in /dev. */
static const char *default_socket(struct daemon *daemon)
{
	const char *slash = strrchr(daemon->path, '/');
	struct stat status;

	if (stat(daemon->path, &status) || !S_ISBLK(status.st_mode)) {
		snprintf(daemon->socket, sizeof(daemon->socket), "%s.sock", daemon->path);
	} else {
		mkdir(RUN_FOLDER, 0755);
		snprintf(daemon->socket, sizeof(daemon->socket), RUN_FOLDER "/%s.sock",
			 slash ? slash + 1 : daemon->path);
	}
	return daemon->socket;
}

static int open_doors(struct daemon *daemon)
{
	const char *const *text = daemon->arguments->text;
	const char *socket = text[OPT_SOCKET];
	struct listening *doors = daemon->doors;
	struct fault why;

	if (!socket && !text[OPT_LISTEN] && !text[OPT_NSRL])
		socket = default_socket(daemon);
	if (text[OPT_LISTEN] && listen_tcp(text[OPT_LISTEN], !daemon->service->password.length,
					   &doors[DOOR_LISTEN], &why))
		return trouble("--listen %s: %s", text[OPT_LISTEN], why.text);
	if (text[OPT_NSRL] && listen_tcp(text[OPT_NSRL], false, &doors[DOOR_NSRL], &why))
		return trouble("--nsrl %s: %s", text[OPT_NSRL], why.text);
	if (socket && listen_unix(socket, daemon->mode, &doors[DOOR_SOCKET], &why))
		return trouble("%s: %s", socket, why.text);
	for (size_t door = 0; door < DOORS; door++) {
		if (server_listen(daemon->server, &doors[door],
				  door == DOOR_NSRL ? &nsrl_protocol : &redis_protocol))
			return trouble("out of memory");
		if (doors[door].count)
			complain("listening%s on %s",
				 door == DOOR_NSRL ? " for nsrlsvr clients" : "",
				 doors[door].name.text);
	}
	return 0;
}

static void close_doors(struct daemon *daemon)
{
	for (size_t door = 0; door < DOORS; door++)
		listen_end(&daemon->doors[door]);
}

static int start(struct daemon *daemon)
{
	struct service *service = daemon->service;
	struct fault why;

	if (configure(daemon) || open_index(daemon))
		return STATUS_TROUBLE;
	if (!service->index)
		return 0;
	serving_bind(service->index);
	if (watch_start(daemon->path, serving_superblock(service->index), &service->watch, &why))
		return trouble("%s: %s", daemon->path, why.text);
	serving_guard_writes(service->index, watch_allows, service->watch);
	return shard_admit(daemon->arguments, daemon->path, daemon->server);
}

static int run(struct daemon *daemon)
{
	const int status = start(daemon);
	struct fault why;
	int err;

	if (status || server_is_stopping(daemon->server))
		return status;
	if (open_doors(daemon))
		return STATUS_TROUBLE;
	complain("ready");
	notify("READY=1");
	err = server_run(daemon->server, &why);
	if (err)
		complain("%s: %s; ending", daemon->path, why.text);
	notify("STOPPING=1");
	close_doors(daemon);
	server_drain(daemon->server);
	return err ? STATUS_TROUBLE : STATUS_DONE;
}

int serve(const struct arguments *arguments, const char *path)
{
	struct daemon daemon = { .arguments = arguments, .path = path };
	struct fhfec *index;
	struct watch *watch;
	int status;
	int err;

	daemon.server = server_create(log_trouble, &daemon);
	if (!daemon.server)
		return trouble("cannot set up the event loop");
	daemon.service = server_service(daemon.server);
	status = run(&daemon);
	index = daemon.service->index;
	watch = daemon.service->watch;
	/* Closing would sweep, and the device may hang or be another index's by now. */
	if (watch && !watch_allows(watch))
		serving_distrust(index);
	ring_destroy(daemon.service->ring);
	/* From here on another signal ends the process at once, which loses nothing. */
	server_destroy(daemon.server);
	daemon.server = NULL;
	close_doors(&daemon);
	err = fhfec_close(index);
	watch_end(watch);
	if (err)
		return trouble("%s: %s; %s", path, daemon.error.text,
			       session_error_spares_changes(err) ?
				       "every change that was acknowledged is safe" :
				       "the changes that were acknowledged may be gone with it");
	return status;
}
