#include "index/service/client/link.h"

#include <errno.h>
#include <hiredis/hiredis.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "diskfmt/base/clock.h"
#include "index/common/dynamic.h"
#include "index/service/shared/address.h"

#define UNIX_PREFIX "unix:"
#define TCP_PREFIX "tcp:"

/* A signal that comes just before poll() is noticed after this. */
#define TICK_MS 100U

/* Several times a page of SCAN, the longest reply. hiredis itself would gather a reply of any
 * length. */
#define ONE_REPLY_BYTES_MAX ((size_t)MIB)

#define FUNCTIONS(X)                \
	X(redisConnectNonBlock)     \
	X(redisConnectUnixNonBlock) \
	X(redisEnableKeepAlive)     \
	X(redisAppendCommandArgv)   \
	X(redisBufferWrite)         \
	X(redisBufferRead)          \
	X(redisGetReplyFromReader)  \
	X(freeReplyObject)          \
	X(redisFree)

struct link {
	FUNCTIONS(DYNAMIC_MEMBER)
	redisContext *redis;
	void *reply; /* the last one */
	int all_written;
	size_t reply_bytes; /* read since then */
	struct link_patience patience;
	struct fault *fault;
};

typedef struct link dynamic_functions;

static const char *after(const char *text, const char *prefix)
{
	return strncmp(text, prefix, strlen(prefix)) ? NULL : text + strlen(prefix);
}

bool link_is_target(const char *target)
{
	return after(target, UNIX_PREFIX) || after(target, TCP_PREFIX);
}

/* Returns the events that came, or an error. */
static int await(struct link *link, short events, uint64_t since_ms)
{
	const struct link_patience *patience = &link->patience;
	const uint64_t limit_ms = patience->wait_ms ? patience->wait_ms : UINT64_MAX;
	struct pollfd peer = { link->redis->fd, events, 0 };

	for (;;) {
		const uint64_t silent_ms = clock_ms() - since_ms;
		int ready;

		if (patience->gives_up(patience->context, silent_ms))
			return fail(link->fault, -ECANCELED, "interrupted");
		ready = poll(&peer, 1, (int)min_u64(excess(limit_ms, silent_ms), TICK_MS));
		if (ready > 0)
			return peer.revents;
		if (ready < 0 && errno != EINTR)
			return fail_errno(link->fault, "cannot wait for the service");
		if (silent_ms >= limit_ms)
			return fail(link->fault, -ETIMEDOUT, "the service was silent for %g s",
				    (double)limit_ms / 1000);
	}
}

static int start_connecting(struct link *link, const char *target)
{
	const size_t path_max = sizeof(((struct sockaddr_un *)0)->sun_path) - 1;
	const char *path = after(target, UNIX_PREFIX);
	struct address address;

	/* hiredis would cut a long path short, and so reach some other socket. */
	if (path && (!*path || strlen(path) > path_max))
		return fail(link->fault, -EINVAL, "expected a socket's path of 1 to %zu bytes",
			    path_max);
	if (!path && address_parse(target + strlen(TCP_PREFIX), &address, link->fault))
		return -EINVAL;
	link->redis = path ? link->redisConnectUnixNonBlock(path) :
			     link->redisConnectNonBlock(address.host, address.port);
	if (!link->redis)
		return fail(link->fault, -ENOMEM, "out of memory");
	/* Without keep-alives, a machine that lost its power would be awaited for ever. */
	if (link->redis->err || (!path && link->redisEnableKeepAlive(link->redis)))
		return fail(link->fault, -ENOTCONN, "cannot connect: %s", link->redis->errstr);
	return 0;
}

static int finish_connecting(struct link *link)
{
	const int events = await(link, POLLOUT, clock_ms());
	socklen_t length = sizeof(int);
	int cause = 0;

	if (events < 0)
		return events;
	if (getsockopt(link->redis->fd, SOL_SOCKET, SO_ERROR, &cause, &length))
		cause = errno;
	return cause ? fail(link->fault, -ENOTCONN, "cannot connect: %s", strerror(cause)) : 0;
}

/*
 * From 1.3 on, hiredis built with CMake is known by its major version, and an upgrade takes the
 * longer name away. Before 1.0, a major version promised nothing.
 */
static int load_hiredis(struct link *link)
{
	static const struct dynamic_symbol symbols[] = { FUNCTIONS(DYNAMIC_SYMBOL){ NULL, 0 } };
	const int err = dynamic_load(DYNAMIC_LIBRARY("hiredis", HIREDIS_SONAME), symbols, link,
				     link->fault);
	struct fault ignored;

	if (!err || HIREDIS_MAJOR < 1)
		return err;
	return dynamic_load(DYNAMIC_LIBRARY("hiredis", HIREDIS_MAJOR), symbols, link, &ignored);
}

int link_open(const char *target, const struct link_patience *patience, struct fault *fault,
	      struct link **link)
{
	struct link *opened = malloc(sizeof(*opened));
	int err;

	*link = NULL;
	if (!opened)
		return fail(fault, -ENOMEM, "out of memory");
	*opened = (struct link){ .all_written = true, .patience = *patience, .fault = fault };
	err = load_hiredis(opened);
	if (!err)
		err = start_connecting(opened, target);
	if (!err)
		err = finish_connecting(opened);
	if (err)
		link_close(opened);
	else
		*link = opened;
	return err;
}

static void drop_reply(struct link *link)
{
	if (link->reply)
		link->freeReplyObject(link->reply);
	link->reply = NULL;
}

void link_close(struct link *link)
{
	if (!link)
		return;
	drop_reply(link);
	if (link->redis)
		link->redisFree(link->redis);
	free(link);
}

int link_send(struct link *link, struct link_request *request)
{
	link->all_written = false;
	if (link->redisAppendCommandArgv(link->redis, request->count, request->words,
					 request->lengths))
		return fail(link->fault, -ENOMEM, "out of memory");
	return 0;
}

/* A service that has hung up may have said why, and hiredis reads nothing after an error. */
static void write_some(struct link *link)
{
	errno = 0;
	if (link->redisBufferWrite(link->redis, &link->all_written) && errno == EPIPE) {
		link->redis->err = 0;
		link->all_written = true;
	}
}

/* A failure to read or write stays in the context, until the replies before it are taken. */
static int exchange(struct link *link, uint64_t since_ms)
{
	redisContext *redis = link->redis;
	const size_t held = redis->reader->len;
	int events;

	if (redis->err)
		return fail(link->fault, -ECONNRESET, "the connection was lost: %s",
			    redis->err == REDIS_ERR_EOF ? "the service closed it" : redis->errstr);
	if (link->reply_bytes > ONE_REPLY_BYTES_MAX)
		return fail(link->fault, -EPROTO, "sent a reply of more than 1 MiB");
	events = await(link, link->all_written ? POLLIN : POLLIN | POLLOUT, since_ms);
	if (events < 0)
		return events;
	if (events & ~POLLOUT)
		link->redisBufferRead(redis);
	link->reply_bytes += redis->reader->len - held;
	if ((events & ~POLLIN) == POLLOUT)
		write_some(link);
	return 0;
}

static enum link_type type_of(const redisReply *reply)
{
	switch (reply->type) {
	case REDIS_REPLY_NIL:
		return LINK_NIL;
	case REDIS_REPLY_INTEGER:
		return LINK_NUMBER;
	case REDIS_REPLY_STRING:
		return LINK_STRING;
	case REDIS_REPLY_STATUS:
		return LINK_STATUS;
	case REDIS_REPLY_ERROR:
		return LINK_ERROR;
	case REDIS_REPLY_ARRAY:
		return LINK_ARRAY;
	default:
		return LINK_OTHER;
	}
}

static struct link_reply reply_of(const redisReply *parsed)
{
	return (struct link_reply){
		type_of(parsed), parsed->integer,  parsed->str ? parsed->str : "",
		parsed->len,	 parsed->elements, parsed->element
	};
}

struct link_reply link_element(const struct link_reply *array, size_t i)
{
	return reply_of(((const redisReply *const *)array->elements)[i]);
}

static int parse(struct link *link)
{
	if (link->redisGetReplyFromReader(link->redis, &link->reply))
		return fail(link->fault, -EPROTO, "does not speak the Redis protocol: %s",
			    link->redis->errstr);
	return 0;
}

int link_receive(struct link *link, struct link_reply *reply)
{
	uint64_t since_ms = 0;
	int err;

	drop_reply(link);
	while (!(err = parse(link)) && !link->reply) {
		since_ms = since_ms ? since_ms : clock_ms();
		err = exchange(link, since_ms);
		if (err)
			break;
	}
	if (err)
		return err;
	link->reply_bytes = 0;
	*reply = reply_of(link->reply);
	return 0;
}

int link_check_drained(const struct link *link)
{
	if (link->redis->reader->pos < link->redis->reader->len)
		return fail(link->fault, -EPROTO, "sent more replies than it got requests");
	return 0;
}
