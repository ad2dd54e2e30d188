/* What the CUnit suites share. Each test runs in an empty directory of its own. */
#ifndef UNIT_UNIT_H
#define UNIT_UNIT_H

#include <CUnit/CUnit.h>
#include <errno.h>
#include <stdlib.h>

#include "index/core/api/handle.h"
#include "tests/support/disk.h"
#include "tests/support/must.h"

#define TEST(function)              \
	{                           \
#function, function \
	}

/* A failure ends the test. The second part tells static analysis so. */
#define REQUIRE(condition)                                                                      \
	do {                                                                                    \
		if (!CU_assertImplementation(!!(condition), __LINE__, #condition, __FILE__, "", \
					     CU_TRUE))                                          \
			abort();                                                                \
	} while (0)

extern const CU_TestInfo codec_tests[], sort_tests[], ram_tests[], model_tests[], text_tests[],
	set_tests[], api_tests[], log_tests[], damage_tests[], space_tests[], chunk_tests[],
	cache_tests[], job_tests[], round_tests[], outage_tests[], stall_tests[], repair_tests[],
	owner_tests[], headroom_tests[], equality_tests[], stream_tests[], crowding_tests[],
	seek_tests[], dump_tests[], region_tests[], packed_tests[], uneven_tests[], growth_tests[],
	online_tests[], refusal_tests[], policy_tests[], copy_tests[], sharing_tests[];

/* An index of 20-byte digests on the faulty disk, with no faults armed. */
struct fixture {
	struct disk *disk;
	struct fhfec *index;
	struct fhfec_options options;
	int cancel_in;	 /* reports of progress until the observer says stop; 0 for never */
	char told[4096]; /* every damage, loss and warning that the observer has seen */
};

#define DIGEST_BYTES ((size_t)20)

void fixture_create(struct fixture *fixture, struct fhfec_format format, bool image);
void fixture_close(struct fixture *fixture);
void fixture_reopen(struct fixture *fixture, uint32_t flags);
void fixture_destroy(struct fixture *fixture);

/* Ends the handle as kill -9 would. */
void fixture_kill(struct fixture *fixture);

/* The block of a region's own sector, in the table that the handle knows. */
uint64_t region_block(const struct fixture *fixture, uint64_t region);
void zero_block(struct fixture *fixture, uint64_t block);

/* Until `fixture->disk->outage` is cleared, these blocks cannot be read; writes to them succeed. */
void lose_path(struct fixture *fixture, uint64_t first, uint64_t count);

/* Digests number `first` onwards of one fixed, evenly spread series. The caller frees them. */
uint8_t *make_digests(size_t first, size_t count);

/* How many of those digests got each answer, and what the call returned. */
struct answers {
	int err;
	size_t count[FHFEC_UNANSWERED + 1];
};

typedef int batch_call(struct fhfec *index, const void *digests, size_t count, uint8_t *known);
struct answers apply(batch_call *call, struct fhfec *index, size_t first, size_t count);

/* Whether every one of those digests gets this answer to a query. */
bool all_are(struct fhfec *index, size_t first, size_t count, uint8_t answer);

int resize_to(struct fhfec *index, uint64_t bits);
int resize_to_regions(struct fhfec *index, uint64_t regions);
struct fhfec_stats stats_now(struct fhfec *index);
struct fhfec_check check_now(struct fhfec *index, uint32_t flags);

#endif
