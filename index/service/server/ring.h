/*
 * Which shard twemproxy sends a digest to, with `hash: md5` and `distribution: ketama`. Each shard
 * has points on a circle of 32-bit numbers, by its name and its weight. A key belongs to the first
 * point at or after the MD5 of its spelling, and the spelling that counts is hex in lower case.
 */
#ifndef SERVER_RING_H
#define SERVER_RING_H

#include "diskfmt/superblock.h"

#define RING_SHARDS_MAX 4096U
#define RING_WEIGHT_MAX 65535U

struct ring;

/* `list` is NAME[:WEIGHT],... in any order, and `own` is one of its names. */
int ring_create(const char *own, const char *list, struct ring **ring, struct fault *fault);
void ring_destroy(struct ring *ring);

/* What an index records of it. Rings that divide digests alike have the same fingerprint. */
const struct shard_record *ring_record(const struct ring *ring);

/* NULL if the digest is this shard's, and otherwise the name of its shard. */
const char *ring_other_owner(struct ring *ring, const uint8_t *digest, size_t bytes);

#endif
