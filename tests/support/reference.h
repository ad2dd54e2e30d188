/*
 * The plain set that an index is compared with: a sorted array of all the digests a test may use,
 * each with the version of the value that the index has acknowledged for it, or after failed calls
 * the versions that it may have.
 */
#ifndef SUPPORT_REFERENCE_H
#define SUPPORT_REFERENCE_H

#include "diskfmt/base/fault.h"
#include "diskfmt/base/key.h"
#include "index/fhfec.h"
#include "tests/support/rng.h"

/* In a mixed batch, each of the digests has one of the others. */
enum operation {
	OP_QUERY = FHFEC_QUERY,
	OP_ADD = FHFEC_ADD,
	OP_REPLACE = FHFEC_OVERWRITE,
	OP_REMOVE = FHFEC_REMOVE,
	OP_MIXED
};

#define MEMBER_VERSIONS 32U

struct member {
	uint8_t digest[KEY_BYTES_MAX];
	uint32_t versions[MEMBER_VERSIONS]; /* 0: absent */
	uint8_t doubts;			    /* versions after the first */
	bool doomed;			    /* its sector was damaged, so a repair may lose it */
};

struct reference {
	struct member *members;
	size_t count;
	size_t digest_bytes;
	size_t value_bytes;
	bool keyed;
	uint32_t versions;

	struct member **last_batch;
	size_t last_count;
	uint32_t last_version;

	bool streams;	/* Batches of one action go through a stream. */
	bool had_gap;	/* The latest batch had an answer after a digest without one. */
	bool damaged;	/* answers of FHFEC_DAMAGED are in order */
	bool unsure;	/* so are lookups and iterations that fail, until an outage is over */
	bool repairing; /* doomed digests may read as new */
	bool failed;
	struct fault failure; /* the first */
};

/* About `count` digests. If `skewed`, most of them share their first bytes. */
void reference_init(struct reference *reference, const struct fhfec_format *format, size_t count,
		    bool skewed, struct rng *rng);
void reference_free(struct reference *reference);

struct member *reference_find(const struct reference *reference, const uint8_t *digest);

#define reference_expect(reference, condition, ...)                    \
	do {                                                           \
		if (!(condition) && !(reference)->failed) {            \
			(reference)->failed = true;                    \
			fault_set(&(reference)->failure, __VA_ARGS__); \
		}                                                      \
	} while (0)

/* Each of these makes calls, checks their answers, and returns the library's result. */
int reference_random_batch(struct reference *reference, struct fhfec *index,
			   enum operation operation, struct rng *rng);
int reference_query_all(struct reference *reference, struct fhfec *index);

/*
 * Adds a random few hundred, and then the same again, with the same values, but for the greatest.
 */
int reference_add_some(struct reference *reference, struct fhfec *index, struct rng *rng);
int reference_retry_add(struct reference *reference, struct fhfec *index);

/* Iteration and the count. Every digest must have been queried since the last failure. */
int reference_compare_contents(struct reference *reference, struct fhfec *index, struct rng *rng);

#endif
