#include "index/service/server/listen.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#define SOCKET_KIND (SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC)
#define KEEPALIVE_SECONDS 300

static int clear_stale(const struct sockaddr_un *address, struct fault *fault)
{
	struct stat status;
	bool stale;
	int fd;

	if (lstat(address->sun_path, &status))
		return 0;
	if (!S_ISSOCK(status.st_mode))
		return fail(fault, -EEXIST, "exists, and is not a socket");
	fd = socket(AF_UNIX, SOCKET_KIND, 0);
	if (fd < 0)
		return fail_errno(fault, "cannot make a socket");
	stale = connect(fd, (const struct sockaddr *)address, sizeof(*address)) &&
		errno == ECONNREFUSED;
	close(fd);
	if (!stale)
		return fail(fault, -EADDRINUSE, "is in use by another server");
	return unlink(address->sun_path) ? fail_errno(fault, "cannot remove the old socket") : 0;
}

int listen_unix(const char *path, mode_t mode, struct listening *listening, struct fault *fault)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	int err;
	int fd;

	if (!*path || strlen(path) >= sizeof(address.sun_path))
		return fail(fault, -ENAMETOOLONG,
			    "a socket's path has 1 to %zu bytes; name another with --socket",
			    sizeof(address.sun_path) - 1);
	memcpy(address.sun_path, path, strlen(path));
	err = clear_stale(&address, fault);
	if (err)
		return err;
	fd = socket(AF_UNIX, SOCKET_KIND, 0);
	if (fd < 0)
		return fail_errno(fault, "cannot make a socket");
	listening->fds[listening->count++] = fd;
	if (bind(fd, (const struct sockaddr *)&address, sizeof(address)) ||
	    lstat(path, &listening->file))
		return fail_errno(fault, "cannot listen");
	listening->path = path;
	fault_set(&listening->name, "unix:%s", path);
	/* Nobody can connect before listen(), whatever the mode was until then. */
	return chmod(path, mode) || listen(fd, SOMAXCONN) ? fail_errno(fault, "cannot listen") : 0;
}

static bool is_loopback(const struct sockaddr *address)
{
	if (address->sa_family == AF_INET6)
		return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)address)->sin6_addr);
	return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 ==
	       IN_LOOPBACKNET;
}

static in_port_t *port_of(struct sockaddr *address)
{
	return address->sa_family == AF_INET6 ? &((struct sockaddr_in6 *)address)->sin6_port :
						&((struct sockaddr_in *)address)->sin_port;
}

static void set_option(int fd, int level, int name, int value)
{
	setsockopt(fd, level, name, &value, sizeof(value));
}

/* Accepted sockets inherit the options. A port of 0 becomes the one that the system chose. */
static int listen_at(struct addrinfo *place, uint16_t *port, struct listening *listening)
{
	const int fd = socket(place->ai_family, SOCKET_KIND, 0);

	if (fd < 0)
		return -errno;
	set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
	set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
	set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_SECONDS);
	set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
	*port_of(place->ai_addr) = htons(*port);
	if (bind(fd, place->ai_addr, place->ai_addrlen) || listen(fd, SOMAXCONN) ||
	    getsockname(fd, place->ai_addr, &place->ai_addrlen)) {
		const int err = -errno;

		close(fd);
		return err;
	}
	*port = ntohs(*port_of(place->ai_addr));
	listening->fds[listening->count++] = fd;
	return 0;
}

static bool came_before(const struct addrinfo *first, const struct addrinfo *place)
{
	while (first != place && (first->ai_addrlen != place->ai_addrlen ||
				  memcmp(first->ai_addr, place->ai_addr, place->ai_addrlen) != 0))
		first = first->ai_next;
	return first != place;
}

/* An address of a family that this machine has switched off is passed over, if others work. */
static int listen_at_all(struct addrinfo *places, uint16_t *port, struct listening *listening)
{
	int err = 0;

	for (struct addrinfo *place = places; place && listening->count < LISTEN_SOCKETS_MAX;
	     place = place->ai_next) {
		*port_of(place->ai_addr) = htons(*port);
		err = came_before(places, place) ? err : listen_at(place, port, listening);
		if (err && err != -EAFNOSUPPORT && err != -EADDRNOTAVAIL)
			return err;
	}
	return listening->count ? 0 : err;
}

int listen_tcp(const char *text, bool loopback_only, struct listening *listening,
	       struct fault *fault)
{
	struct address address;
	struct addrinfo *places;
	int err = address_parse(text, &address, fault);

	if (err)
		return err;
	err = getaddrinfo(address.host, NULL, &(struct addrinfo){ .ai_socktype = SOCK_STREAM },
			  &places);
	if (err)
		return fail(fault, -EADDRNOTAVAIL, "cannot find the host: %s", gai_strerror(err));
	for (const struct addrinfo *place = places; place && loopback_only; place = place->ai_next)
		if (!is_loopback(place->ai_addr))
			err = fail(fault, -EPERM, "is beyond loopback, and needs --password-file");
	if (!err) {
		err = listen_at_all(places, &address.port, listening);
		fault_set(fault, "cannot listen: %s", strerror(-err));
	}
	freeaddrinfo(places);
	fault_set(&listening->name, strchr(address.host, ':') ? "tcp:[%s]:%u" : "tcp:%s:%u",
		  address.host, address.port);
	return err;
}

void listen_end(struct listening *listening)
{
	struct stat now;

	if (listening->path && !lstat(listening->path, &now) &&
	    now.st_dev == listening->file.st_dev && now.st_ino == listening->file.st_ino)
		unlink(listening->path);
	while (listening->count)
		close(listening->fds[--listening->count]);
	listening->path = NULL;
}
