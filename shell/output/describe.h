/* An index's statistics, for people and as JSON. */
#ifndef OUTPUT_DESCRIBE_H
#define OUTPUT_DESCRIBE_H

#include "index/fhfec.h"
#include "shell/output/json.h"

/* "Heading:    text", wrapped to 80 columns. Control characters in the text are escaped. */
void describe_row(const char *heading, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/* What an index is, as opposed to what it holds. */
void describe_geometry(const char *path, const struct fhfec_stats *stats);

/* Whether r will rise by itself, and has the room to. */
bool describe_can_grow(const struct fhfec_stats *stats);
void describe_space(const struct fhfec_stats *stats);

void describe_collisions(uint64_t digests, size_t digest_bytes);
void describe_collisions_json(json_t *json, uint64_t digests, size_t digest_bytes);

json_t *describe_json(const struct fhfec_stats *stats);

#endif
