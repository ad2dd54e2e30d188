#include "tests/unit/unit.h"

#define DISK_BLOCKS (64 * MIB / BLOCK_BYTES)

static int remember(void *context, const struct fhfec_event *event)
{
	struct fixture *fixture = context;
	const size_t length = strlen(fixture->told);

	if (event->kind >= FHFEC_EVENT_WARNING)
		snprintf(fixture->told + length, sizeof(fixture->told) - length, "%s%s\n",
			 event->kind == FHFEC_EVENT_LOST ? "lost " : "", event->text);
	return event->kind == FHFEC_EVENT_PROGRESS && fixture->cancel_in && !--fixture->cancel_in;
}

void fixture_create(struct fixture *fixture, struct fhfec_format format, bool image)
{
	*fixture = (struct fixture){
		.disk = disk_create(DISK_BLOCKS, image, 1),
		.options = { .observer = remember, .context = fixture },
	};
	format.size = sizeof(format);
	format.digest_bytes = DIGEST_BYTES;
	REQUIRE(disk_format(fixture->disk, &format, NULL) == 0);
	fixture_reopen(fixture, 0);
}

void fixture_close(struct fixture *fixture)
{
	REQUIRE(fhfec_close(fixture->index) == 0);
	fixture->index = NULL;
}

void fixture_reopen(struct fixture *fixture, uint32_t flags)
{
	fixture_close(fixture);
	fixture->options.flags = flags;
	REQUIRE(disk_open_index(fixture->disk, &fixture->options, &fixture->index) == 0);
}

void fixture_kill(struct fixture *fixture)
{
	fixture->disk->dead = true;
	fhfec_close(fixture->index);
	fixture->index = NULL;
	disk_revive(fixture->disk);
}

void fixture_destroy(struct fixture *fixture)
{
	fixture_close(fixture);
	disk_destroy(fixture->disk);
}

uint64_t region_block(const struct fixture *fixture, uint64_t region)
{
	const struct table *table = &fixture->index->store.super.table;

	return lba_block(table, table_lba(table, region, 0));
}

void zero_block(struct fixture *fixture, uint64_t block)
{
	disk_overwrite(fixture->disk, block * BLOCK_BYTES, NULL, BLOCK_BYTES);
}

void lose_path(struct fixture *fixture, uint64_t first, uint64_t count)
{
	fixture->disk->outage = (struct outage){ first, first + count, -EIO, true };
}

uint8_t *make_digests(size_t first, size_t count)
{
	uint8_t *digests = must_allocate(count, DIGEST_BYTES);

	for (size_t i = 0; i < count; i++) {
		struct rng rng = rng_seeded(first + i);

		rng_fill(&rng, digests + i * DIGEST_BYTES, DIGEST_BYTES);
	}
	return digests;
}

struct answers apply(batch_call *call, struct fhfec *index, size_t first, size_t count)
{
	uint8_t *digests = make_digests(first, count);
	uint8_t *known = must_allocate(count, 1);
	struct answers answers = { .err = call(index, digests, count, known) };

	for (size_t i = 0; i < count; i++)
		answers.count[known[i]]++;
	free(known);
	free(digests);
	return answers;
}

bool all_are(struct fhfec *index, size_t first, size_t count, uint8_t answer)
{
	return apply(fhfec_query, index, first, count).count[answer] == count;
}

int resize_to(struct fhfec *index, uint64_t bits)
{
	return fhfec_resize(index, &(struct fhfec_resize){ .flags = FHFEC_RESIZE_REGION_BITS,
							   .region_bits = bits });
}

int resize_to_regions(struct fhfec *index, uint64_t regions)
{
	return fhfec_resize(
		index, &(struct fhfec_resize){ sizeof(struct fhfec_resize), .regions = regions });
}

struct fhfec_stats stats_now(struct fhfec *index)
{
	struct fhfec_stats stats = { .size = sizeof(stats) };

	REQUIRE(fhfec_stats(index, &stats) == 0);
	return stats;
}

struct fhfec_check check_now(struct fhfec *index, uint32_t flags)
{
	struct fhfec_check check = { .size = sizeof(check), .flags = flags };

	REQUIRE(fhfec_check(index, &check) == 0);
	return check;
}
