#include "tools/dedupfs/store/tally.h"

int tally_begin(struct tally *tally, size_t digest_bytes)
{
	tally->count = 0;
	return fhfec_ram_create(digest_bytes, sizeof(uint32_t), CHUNKS_BATCH, &tally->numbers);
}

void tally_end(struct tally *tally)
{
	fhfec_ram_destroy(tally->numbers);
	tally->numbers = NULL;
}

/* The table was made with room for all, so adding cannot fail. */
size_t tally_add(struct tally *tally, const struct digest *digest)
{
	uint32_t number;
	uint8_t known;

	fhfec_ram_query(tally->numbers, digest, 1, &known, &number);
	if (!known) {
		number = (uint32_t)tally->count++;
		fhfec_ram_add(tally->numbers, digest, &number, 1, 0, NULL);
		tally->chunks[number].digest = *digest;
		tally->times[number] = 0;
	}
	tally->times[number]++;
	return number;
}
