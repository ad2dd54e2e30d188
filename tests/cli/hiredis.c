/* hiredis SOCKET: a stock hiredis client pipelines SETNX twice and GET, of binary values. */
#include <hiredis/hiredis.h>
#include <string.h>

#include "tests/support/must.h"

#define COUNT 2000U

static redisReply *next_reply(redisContext *redis, int type)
{
	void *reply;

	must(redisGetReply(redis, &reply) == REDIS_OK && ((redisReply *)reply)->type == type);
	return reply;
}

int main(int argc, char **argv)
{
	redisContext *redis = argc == 2 ? redisConnectUnix(argv[1]) : NULL;

	must(redis && !redis->err);
	for (unsigned int i = 0; i < COUNT; i++) {
		const unsigned int other = ~i;
		char key[41];

		snprintf(key, sizeof(key), "%08x%032x", i * 2654435761U, i);
		redisAppendCommand(redis, "SETNX %s %b", key, &i, sizeof(i));
		redisAppendCommand(redis, "SETNX %s %b", key, &other, sizeof(other));
		redisAppendCommand(redis, "GET %s", key);
	}
	for (unsigned int i = 0; i < COUNT; i++) {
		redisReply *first = next_reply(redis, REDIS_REPLY_INTEGER);
		redisReply *second = next_reply(redis, REDIS_REPLY_INTEGER);
		redisReply *value = next_reply(redis, REDIS_REPLY_STRING);

		must(first->integer == 1 && second->integer == 0);
		must(value->len == sizeof(i) && !memcmp(value->str, &i, sizeof(i)));
		freeReplyObject(first);
		freeReplyObject(second);
		freeReplyObject(value);
	}
	redisFree(redis);
	return 0;
}
