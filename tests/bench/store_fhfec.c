/* fhfec, with its defaults. Variants: "roomy" has twice the memory, and "uncached" no cache. */
#include <inttypes.h>

#include "index/fhfec.h"
#include "tests/bench/store.h"

const bool store_wants_order = false;

static struct fhfec *handle;
static bool writing;
static struct fhfec_stats before = { .size = sizeof(before) };

void store_open(const struct store_setup *setup)
{
	struct fhfec_options options = { .flags = setup->writing ? 0 : FHFEC_READ_ONLY };

	if (!strcmp(setup->variant, "roomy"))
		options.memory = 2 * STORE_MEMORY;
	if (!strcmp(setup->variant, "uncached"))
		options.flags |= FHFEC_NO_CACHE;
	writing = setup->writing;
	must(!fhfec_open(setup->path, &options, &handle) && !fhfec_stats(handle, &before));
}

void store_query(const uint8_t *digests, size_t count, uint8_t *known)
{
	must(!fhfec_query(handle, digests, count, known));
}

void store_add(const uint8_t *digests, size_t count, uint8_t *known)
{
	must(!fhfec_add(handle, digests, count, known));
}

void store_close(void)
{
	struct fhfec_stats after = { .size = sizeof(after) };

	must(!writing || !fhfec_sweep(handle));
	must(!fhfec_stats(handle, &after) && !fhfec_close(handle));
	printf("\"reads\":%" PRIu64 ",\"sweeps\":%" PRIu64 ",\"flushes\":%" PRIu64 ",",
	       after.device_reads - before.device_reads, after.sweeps, after.device_flushes);
	printf("\"cached_bytes\":%" PRIu64 ",", after.cached_bytes);
}
