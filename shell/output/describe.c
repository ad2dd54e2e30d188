#include "shell/output/describe.h"

#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <stdarg.h>
#include <uuid/uuid.h>

#include "index/core/plan/model.h"
#include "index/core/plan/theory.h"
#include "shell/output/console.h"
#include "shell/output/text.h"
#include "shell/output/units.h"

#define INDENT 12

/* Breaks at a space, or failing that between two characters. */
static size_t line_length(const char *text)
{
	const size_t width = console_width() - INDENT;
	const char *space;
	size_t length = width;

	if (strnlen(text, width + 1) <= width)
		return strlen(text);
	space = memrchr(text + 1, ' ', width);
	if (space)
		return (size_t)(space - text);
	while (length > width - 3 && ((uint8_t)text[length] & 0xc0) == 0x80)
		length--;
	return length;
}

void describe_row(const char *heading, const char *format, ...)
{
	char text[PATH_MAX];
	char escaped[TEXT_ESCAPE_GROWTH * PATH_MAX];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	*text_escape(escaped, text, strlen(text)) = '\0';
	console_clear();
	printf("%s%-*s", heading, INDENT - (int)strlen(heading), *heading ? ":" : "");
	for (const char *rest = escaped; *rest;) {
		const size_t length = line_length(rest);

		printf("%.*s", (int)length, rest);
		rest += length + (rest[length] == ' ');
		if (*rest)
			printf("\n%*s", INDENT, "");
	}
	putchar('\n');
}

/* A service of release 1.0 reports neither of the two limits. */
bool describe_can_grow(const struct fhfec_stats *stats)
{
	return !(stats->flags & FHFEC_FORMAT_NO_GROW) &&
	       (!stats->max_digests || stats->max_regions > stats->regions);
}

static const char *after_capacity(const struct fhfec_stats *stats)
{
	if (stats->flags & FHFEC_FORMAT_NO_GROW)
		return "r is fixed";
	if (!describe_can_grow(stats))
		return "then chains grow, since there may be no room for r to rise";
	return stats->health & FHFEC_HEALTH_DAMAGED ? "r cannot rise until the damage is gone" :
						      "then it grows";
}

void describe_geometry(const char *path, const struct fhfec_stats *stats)
{
	char uuid[UUID_STR_LEN];

	uuid_unparse_lower(stats->uuid, uuid);
	describe_row("Index", "%s", path);
	if (stats->label[0])
		describe_row("Label", "%s", stats->label);
	describe_row("UUID", "%s", uuid);
	describe_row("Hash", "%s, %" PRIu32 " bytes%s", stats->hash[0] ? stats->hash : "unnamed",
		     stats->digest_bytes, stats->flags & FHFEC_FORMAT_KEYED ? ", keyed" : "");
	if (stats->value_bytes)
		describe_row(stats->flags & FHFEC_FORMAT_NAMES ? "Names" : "Values",
			     "%" PRIu32 " bytes", stats->value_bytes);
	describe_row("Regions", "%s (r = %s), each a %" PRIu32 "-byte sector of %" PRIu32 " slots",
		     say_count(stats->regions).text, say_r(stats->regions).text,
		     stats->sector_bytes, stats->slots_per_sector);
	describe_row("Capacity", "%s digests at one read a lookup; %s",
		     say_count(stats->capacity).text, after_capacity(stats));
	if (!stats->takes_any_regions)
		describe_row(
			"Format",
			"release 1.0 can open it, so the table can only double; fhfec resize --upgrade allows any size");
}

void describe_space(const struct fhfec_stats *stats)
{
	describe_row("Space", "%s%s%s; log %s, journal %s", say_size(stats->bytes_used).text,
		     stats->bytes_limit ? " of " : "",
		     stats->bytes_limit ? say_size(stats->bytes_limit).text : "",
		     say_size(stats->log_bytes).text, say_size(stats->journal_bytes).text);
}

void describe_collisions(uint64_t digests, size_t digest_bytes)
{
	const double probability = theory_collision((double)digests, 8 * (double)digest_bytes);

	if (probability > 0)
		describe_row("Collision", "probability %.3g that any two are equal: %.0f nines",
			     probability, floor(theory_nines(probability)));
	else
		describe_row("Collision", "impossible with fewer than two digests");
}

void describe_collisions_json(json_t *json, uint64_t digests, size_t digest_bytes)
{
	const double probability = theory_collision((double)digests, 8 * (double)digest_bytes);

	json_put_real(json, "collision_probability", probability);
	json_put_real(json, "nines", theory_nines(probability));
}

json_t *describe_json(const struct fhfec_stats *stats)
{
	json_t *json = json_object();
	char uuid[UUID_STR_LEN];

	uuid_unparse_lower(stats->uuid, uuid);
	json_put_count(json, "format_version", stats->format_version);
	json_put_text(json, "uuid", uuid);
	json_put_text(json, "label", stats->label);
	json_put_text(json, "hash", stats->hash);
	json_put_count(json, "digest_bytes", stats->digest_bytes);
	json_put_count(json, "value_bytes", stats->value_bytes);
	json_put_count(json, "name_bytes",
		       stats->flags & FHFEC_FORMAT_NAMES ? stats->value_bytes : 0);
	json_put_flag(json, "keyed", stats->flags & FHFEC_FORMAT_KEYED);
	json_put_flag(json, "grows", !(stats->flags & FHFEC_FORMAT_NO_GROW));
	json_put_text(json, "compat", stats->takes_any_regions ? "" : "1.0");
	json_put_count(json, "regions", stats->regions);
	json_put_count(json, "next_regions", stats->next_regions);
	json_put_count(json, "region_bits", stats->region_bits);
	json_put_count(json, "next_region_bits", stats->next_region_bits);
	json_put_count(json, "sector_bytes", stats->sector_bytes);
	json_put_count(json, "slots_per_sector", stats->slots_per_sector);
	json_put_count(json, "digests", stats->digests);
	json_put_count(json, "capacity", stats->capacity);
	json_put_count(json, "pending_changes", stats->pending_changes);
	json_put_count(json, "overflow_sectors", stats->overflow_sectors);
	json_put_count(json, "free_sectors", stats->free_sectors);
	json_put_count(json, "longest_chain", stats->longest_chain);
	json_put_count(json, "bytes_used", stats->bytes_used);
	json_put_count(json, "bytes_limit", stats->bytes_limit);
	json_put_count(json, "log_bytes", stats->log_bytes);
	json_put_count(json, "journal_bytes", stats->journal_bytes);
	json_put_count(json, "lost_digests", stats->lost_digests);
	json_put_count(json, "lost_ranges", stats->lost_ranges);
	json_put_flag(json, "can_grow",
		      describe_can_grow(stats) && !(stats->health & FHFEC_HEALTH_DAMAGED));
	if (stats->max_digests) {
		json_put_count(json, "max_digests", stats->max_digests);
		json_put_count(json, "digests_free", excess(stats->max_digests, stats->digests));
	}
	json_put_flag(json, "damaged", stats->health != 0);
	json_put_flag(json, "answers", !(stats->health & FHFEC_HEALTH_NO_ANSWERS));
	json_put_count(json, "damaged_regions", stats->damaged_regions);
	json_put_count(json, "carried_changes", stats->carried_changes);
	json_put_text(json, "io", stats->io);
	return json;
}
