/* inspect: each sector is read under its own short lock, and printed without it. */
#include "index/core/api/inspect.h"

#include <inttypes.h>

#include "diskfmt/logblock.h"
#include "index/common/hex.h"
#include "shell/cli/session.h"
#include "shell/commands/commands.h"
#include "shell/output/describe.h"

struct tour {
	const struct call *call;
	struct fhfec *index;
	bool json;
	bool has_digest;
	struct whereabouts where;
	bool found;
	bool damaged;
};

/* Returned by value, as struct words is. Flags are the longest thing that it holds. */
struct hex {
	char text[BLOCK_BYTES];
};

static struct hex hex_of(const uint8_t *data, size_t bytes)
{
	struct hex hex;

	*hex_encode(data, bytes, hex.text) = '\0';
	return hex;
}

static bool holds_digest(const struct tour *tour, const struct inspection *seen, size_t slot)
{
	return tour->has_digest && !seen->flaw &&
	       !memcmp(sector_slot(&seen->table, &seen->sector, slot),
		       tour->where.key + seen->table.implied_bytes, seen->table.remainder_bytes);
}

static const char *kind_of(const struct inspection *seen)
{
	return seen->is_sector && !seen->flaw && seen->sector.free ? "free" : seen->area;
}

static void print_slots(const struct tour *tour, const struct inspection *seen)
{
	const struct table *table = &seen->table;

	for (size_t i = 0; i < seen->sector.count; i++) {
		const uint8_t *slot = sector_slot(table, &seen->sector, i);
		char heading[24];

		snprintf(heading, sizeof(heading), "%s%zu",
			 holds_digest(tour, seen, i) ? "=> " : "   ", i);
		describe_row(heading, "%s%s%s", hex_of(slot, table->remainder_bytes).text,
			     table->shape.value_bytes ? " = " : "",
			     hex_of(slot + table->remainder_bytes, table->shape.value_bytes).text);
	}
}

static void print_sector(const struct tour *tour, uint64_t lba, const struct inspection *seen)
{
	const struct sector *sector = &seen->sector;

	describe_row("Sector", "LBA %" PRIu64 ": %s", lba, kind_of(seen));
	if (!seen->is_sector)
		return;
	describe_row("Checksum", "%016" PRIx64 ", %s", sector->checksum,
		     seen->flaw == SECTOR_CHECKSUM ? "WRONG" : "valid");
	if (seen->flaw || sector->gap)
		describe_row("Damage", "it %s", sector_flaw_text(seen->flaw));
	if (!sector->free)
		describe_row("Region", "%" PRIu64, sector->region);
	if (seen->next_lba)
		describe_row("Pointer", "overflow sector %" PRIu64 ", at LBA %" PRIu64,
			     sector->next, seen->next_lba);
	else
		describe_row("Pointer", "none");
	describe_row("Flags", "%s", hex_of(seen->data, seen->table.flag_bytes).text);
	describe_row("Remainders", "%zu in %zu slots, of %zu bytes each", sector->count,
		     seen->table.slots, seen->table.remainder_bytes);
	print_slots(tour, seen);
}

static json_t *sector_json(uint64_t lba, const struct inspection *seen)
{
	const struct table *table = &seen->table;
	json_t *json = json_object();
	json_t *remainders;
	json_t *values;
	char checksum[17];

	json_put_count(json, "lba", lba);
	json_put_text(json, "kind", kind_of(seen));
	if (!seen->is_sector)
		return json;
	snprintf(checksum, sizeof(checksum), "%016" PRIx64, seen->sector.checksum);
	json_put_text(json, "checksum", checksum);
	json_put_flag(json, "checksum_valid", seen->flaw != SECTOR_CHECKSUM);
	json_put_flag(json, "damaged", seen->flaw || seen->sector.gap);
	json_put_count(json, "region", seen->sector.region);
	json_put_count(json, "next_lba", seen->next_lba);
	json_put_text(json, "flags", hex_of(seen->data, table->flag_bytes).text);
	remainders = json_array();
	values = json_array();
	for (size_t i = 0; i < seen->sector.count; i++) {
		const uint8_t *slot = sector_slot(table, &seen->sector, i);

		json_array_append_new(remainders,
				      json_string(hex_of(slot, table->remainder_bytes).text));
		if (table->shape.value_bytes)
			json_array_append_new(values,
					      json_string(hex_of(slot + table->remainder_bytes,
								 table->shape.value_bytes)
								  .text));
	}
	json_object_set_new(json, "remainders", remainders);
	json_object_set_new(json, "values", values);
	return json;
}

/* A chain may be far larger than memory, so its JSON is written a sector at a time. */
static void show_sector(struct tour *tour, uint64_t lba, const struct inspection *seen,
			size_t depth)
{
	if (tour->json) {
		json_t *json = sector_json(lba, seen);

		fputs(depth ? ",\n" : "\n", stdout);
		json_dumpf(json, stdout, 0);
		json_decref(json);
	} else {
		if (depth || tour->has_digest)
			putchar('\n');
		print_sector(tour, lba, seen);
	}
	for (size_t i = 0; seen->is_sector && i < seen->sector.count; i++)
		tour->found |= holds_digest(tour, seen, i);
	tour->damaged |= seen->is_sector && (seen->flaw || seen->sector.gap);
}

/* A loop is noticed when it returns to the sector at the last depth that was a power of two. */
static int follow_chain(struct tour *tour, uint64_t lba)
{
	struct inspection seen;
	uint64_t region = 0;
	uint64_t landmark = lba;

	for (size_t depth = 0; !signals_ask_to_stop() && !ferror(stdout); depth++) {
		if (inspect_sector(tour->index, lba, &seen))
			return session_failed(tour->call, tour->index);
		show_sector(tour, lba, &seen, depth);
		if (!seen.is_sector || seen.flaw)
			break;
		region = depth ? region : seen.sector.region;
		landmark = depth & (depth - 1) ? landmark : lba;
		lba = seen.next_lba;
		if (seen.sector.region != region || (depth && seen.sector.free) ||
		    lba == landmark) {
			tour->damaged = true;
			return trouble("%s: the chain %s; run fhfec check", tour->call->path,
				       lba == landmark ? "loops" : "leaves its region");
		}
		if (!lba || seen.sector.free)
			break;
	}
	return STATUS_DONE;
}

static const char *status_of(const struct tour *tour)
{
	if (tour->where.change)
		return tour->where.change == CHANGE_REMOVE ? "new" : "known";
	if (tour->found)
		return "known";
	return tour->damaged ? "damaged" : "new";
}

static int locate(struct tour *tour, const char *text)
{
	const size_t bytes = fhfec_digest_bytes(tour->index);
	const struct whereabouts *where = &tour->where;
	uint8_t digest[KEY_BYTES_MAX];

	if (strlen(text) != 2 * bytes || !hex_decode(text, bytes, digest))
		return trouble("'%s': not a digest of %zu hex digits", text, 2 * bytes);
	if (inspect_digest(tour->index, digest, &tour->where))
		return session_failed(tour->call, tour->index);
	if (tour->json) {
		printf("{\"digest\": \"%s\", ", hex_of(digest, bytes).text);
		printf("\"key\": \"%s\", \"region\": %" PRIu64 ", \"lba\": %" PRIu64
		       ", \"pending\": %s, ",
		       hex_of(where->key, bytes).text, where->region, where->lba,
		       where->change ? "true" : "false");
		return STATUS_DONE;
	}
	describe_row("Digest", "%s", hex_of(digest, bytes).text);
	if (memcmp(digest, where->key, bytes) != 0)
		describe_row("Keyed to", "%s", hex_of(where->key, bytes).text);
	if (regions_have_whole_r(where->regions))
		describe_row("Region", "%" PRIu64 " (its first %" PRIu32 " bits), at LBA %" PRIu64,
			     where->region, regions_bits(where->regions), where->lba);
	else
		describe_row("Region", "%" PRIu64 " of %" PRIu64 ", at LBA %" PRIu64, where->region,
			     where->regions, where->lba);
	return STATUS_DONE;
}

static int take_tour(struct tour *tour)
{
	const struct call *call = tour->call;
	int status;

	if (tour->has_digest && locate(tour, *call->operands))
		return STATUS_TROUBLE;
	if (tour->json)
		fputs(tour->has_digest ? "\"sectors\": [" : "{\"sectors\": [", stdout);
	status = follow_chain(tour,
			      tour->has_digest ? tour->where.lba : call->arguments.number[OPT_LBA]);
	if (signals_ask_to_stop())
		status = trouble("interrupted");
	tour->damaged |= status != STATUS_DONE;
	if (tour->json && tour->has_digest) {
		printf("], \"status\": \"%s\"}\n", status_of(tour));
	} else if (tour->json) {
		puts("]}");
	} else if (tour->has_digest) {
		putchar('\n');
		describe_row("Status", "%s%s", status_of(tour),
			     tour->where.change ? ", by a change that is still in the log" : "");
	}
	return status;
}

int run_inspect(struct call *call)
{
	struct tour tour = {
		.call = call,
		.json = given(&call->arguments, OPT_JSON),
		.has_digest = call->operand_count != 0,
	};

	if (tour.has_digest == given(&call->arguments, OPT_LBA))
		return trouble("inspect: give either a digest or --lba");
	tour.index = session_open(call, session_options(call, FHFEC_READ_ONLY));
	return tour.index ? session_close(call, tour.index, take_tour(&tour)) : STATUS_TROUBLE;
}
