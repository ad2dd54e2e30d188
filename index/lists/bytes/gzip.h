/*
 * Unpacks gzip with zlib, which gives out each byte as soon as it can, so that a coprocess can talk
 * through it. After one member may come another, a tape's padding, or whatever cat has put there.
 */
#ifndef BYTES_GZIP_H
#define BYTES_GZIP_H

#include "index/lists/bytes/source.h"

struct gzip;

int gzip_open(struct source *packed, struct gzip **gzip);
void gzip_close(struct gzip *gzip);

/* A source_filler. */
ssize_t gzip_read(void *context, void *to, size_t space);

#endif
