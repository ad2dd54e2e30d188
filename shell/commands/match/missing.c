#include "shell/commands/match/missing.h"

#include <stdlib.h>

#include "shell/cli/listing.h"

/* Larger batches would take memory that follows the size of the set, and be no faster. */
#define LISTING_DIGESTS ((size_t)32768)

struct audit {
	struct set *set;
	struct seen *seen;
	struct report *report;
	struct buffer known;
	bool must_end; /* The trouble is not this set's. */
};

int missing_open(struct missing *missing, struct sets *sets)
{
	*missing = (struct missing){ sets, calloc(sets->hash_count, sizeof(*missing->seen)) };
	if (!missing->seen)
		return trouble("out of memory");
	for (size_t i = 0; i < sets->hash_count; i++)
		missing->seen[i] = (struct seen){ sets->hashes[i].hash.bytes,
						  sets->memory * sets->count / sets->hash_count };
	return 0;
}

void missing_close(struct missing *missing)
{
	for (size_t i = 0; missing->seen && i < missing->sets->hash_count; i++)
		seen_close(&missing->seen[i]);
	free(missing->seen);
}

/* New files count too: a set may gain their digests before it is listed, or have had no answer. */
int missing_note(struct missing *missing, const struct held *held)
{
	int status = 0;

	for (size_t i = 0; i < missing->sets->hash_count && !status; i++)
		status = seen_add(&missing->seen[i], held_digest(held, 0, i), held->count);
	return status;
}

static int report_unseen(struct audit *audit, const uint8_t *digests, const uint8_t *names,
			 size_t count)
{
	const size_t name_bytes = audit->set->name_bytes;
	const uint8_t *known = audit->known.data;

	for (size_t i = 0; i < count; i++) {
		if (known[i] == FHFEC_KNOWN)
			continue;
		audit->set->missing++;
		report_missing(audit->report, audit->set, digests + i * audit->seen->digest_bytes,
			       names ? name_unpack(names + i * name_bytes, name_bytes) :
				       (struct kept_name){ "" });
	}
	return lines_flush(&audit->report->lines);
}

static int take_entries(void *context, const uint8_t *digests, const uint8_t *names, size_t count)
{
	struct audit *audit = context;
	int status = buffer_grow(&audit->known, count + 1) ? trouble("out of memory") : 0;

	if (!status)
		status = seen_query(audit->seen, digests, count, audit->known.data);
	if (!status)
		status = report_unseen(audit, digests, names, count);
	audit->must_end = status;
	return status;
}

static int list_set(struct audit *audit)
{
	const struct listing listing = {
		.call = &audit->set->call,
		.index = audit->set->index,
		.task = "auditing",
		.with_values = audit->set->name_bytes,
		.passes_damage = true,
		.batch_max = LISTING_DIGESTS,
		.receive = take_entries,
		.context = audit,
	};

	return listing_run(&listing, audit->set->digests);
}

int missing_list(struct missing *missing, struct report *report)
{
	struct audit audit = { .report = report };
	int status = 0;

	for (size_t i = 0; i < missing->sets->count && !audit.must_end; i++) {
		audit.set = &missing->sets->items[i];
		audit.seen = &missing->seen[audit.set->hash];
		status |= list_set(&audit);
		audit.must_end |= signals_ask_to_stop();
	}
	buffer_free(&audit.known);
	return status;
}
