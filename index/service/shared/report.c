#include "index/service/shared/report.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "index/common/hex.h"

enum field_type { FIELD_NUMBER, FIELD_TEXT, FIELD_HEX };

struct field {
	const char *name; /* that of the member */
	size_t offset;
	size_t bytes;
	enum field_type type;
};

#define NAME_OF(member) #member
#define FIELD(member, type)                                             \
	{                                                               \
		NAME_OF(member), offsetof(struct fhfec_stats, member),  \
			sizeof(((struct fhfec_stats *)0)->member), type \
	}
#define NUMBER(member) FIELD(member, FIELD_NUMBER)

static const struct field fields[] = {
	NUMBER(format_version),	  NUMBER(flags),
	FIELD(uuid, FIELD_HEX),	  FIELD(label, FIELD_TEXT),
	FIELD(hash, FIELD_TEXT),  FIELD(io, FIELD_TEXT),
	NUMBER(digest_bytes),	  NUMBER(value_bytes),
	NUMBER(sector_bytes),	  NUMBER(slots_per_sector),
	NUMBER(region_bits),	  NUMBER(next_region_bits),
	NUMBER(digests),	  NUMBER(capacity),
	NUMBER(overflow_sectors), NUMBER(free_sectors),
	NUMBER(longest_chain),	  NUMBER(pending_changes),
	NUMBER(bytes_used),	  NUMBER(bytes_limit),
	NUMBER(log_bytes),	  NUMBER(journal_bytes),
	NUMBER(lost_digests),	  NUMBER(lost_ranges),
	NUMBER(sectors_searched), NUMBER(device_reads),
	NUMBER(device_writes),	  NUMBER(device_flushes),
	NUMBER(bytes_read),	  NUMBER(bytes_written),
	NUMBER(sweeps),		  NUMBER(resident_bytes),
	NUMBER(filter_bytes),	  NUMBER(max_digests),
	NUMBER(max_region_bits),  NUMBER(health),
	NUMBER(damaged_regions),  NUMBER(carried_changes),
	NUMBER(regions),	  NUMBER(next_regions),
	NUMBER(max_regions),	  NUMBER(takes_any_regions),
	NUMBER(lookups),	  NUMBER(lookups_from_ram),
	NUMBER(cached_regions),	  NUMBER(cached_bytes),
	NUMBER(cache_limit),
};

/* A label is the user's text: as %XX, nothing in it can start a line or pass for a list. */
static char *put_text(char *to, const uint8_t *text)
{
	for (; *text; text++)
		if (*text < ' ' || *text > '~' || strchr("%,=", *text))
			to = hex_encode(text, 1, stpcpy(to, "%"));
		else
			*to++ = (char)*text;
	return to;
}

static uint64_t number_at(const uint8_t *member, size_t bytes)
{
	return bytes == sizeof(uint32_t) ? *(const uint32_t *)member : *(const uint64_t *)member;
}

char *report_write(const struct fhfec_stats *stats, char *text)
{
	for (const struct field *field = fields; field < fields + COUNT_OF(fields); field++) {
		const uint8_t *member = (const uint8_t *)stats + field->offset;

		text = stpcpy(stpcpy(text, field->name), ":");
		if (field->type == FIELD_NUMBER)
			text += sprintf(text, "%" PRIu64, number_at(member, field->bytes));
		else if (field->type == FIELD_TEXT)
			text = put_text(text, member);
		else
			text = hex_encode(member, field->bytes, text);
		text = stpcpy(text, "\r\n");
	}
	return text;
}

static void get_text(const char *text, size_t length, uint8_t *to, size_t space)
{
	for (size_t i = 0; i < length && --space; i++, to++)
		if (text[i] == '%' && i + 2 < length && hex_decode(text + i + 1, 1, to))
			i += 2;
		else
			*to = (uint8_t)text[i];
	*to = '\0';
}

static void get_field(const struct field *field, const char *value, uint8_t *member)
{
	const size_t length = strcspn(value, "\r\n");

	if (field->type == FIELD_TEXT)
		get_text(value, length, member, field->bytes);
	else if (field->type == FIELD_HEX && length == 2 * field->bytes)
		hex_decode(value, field->bytes, member);
	else if (field->type == FIELD_NUMBER && field->bytes == sizeof(uint32_t))
		*(uint32_t *)member = (uint32_t)strtoul(value, NULL, 10);
	else if (field->type == FIELD_NUMBER)
		*(uint64_t *)member = strtoull(value, NULL, 10);
}

bool report_read(const char *text, struct fhfec_stats *stats)
{
	*stats = (struct fhfec_stats){ .size = sizeof(*stats) };
	for (; *text; text += strcspn(text, "\n"), text += *text != '\0')
		for (const struct field *field = fields; field < fields + COUNT_OF(fields);
		     field++) {
			const size_t length = strlen(field->name);

			if (!strncmp(text, field->name, length) && text[length] == ':')
				get_field(field, text + length + 1,
					  (uint8_t *)stats + field->offset);
		}
	/* A service of release 1.0 reports only r. */
	if (!stats->regions) {
		stats->regions = (uint64_t)1 << stats->region_bits % 64;
		stats->next_regions = (uint64_t)1 << stats->next_region_bits % 64;
	}
	return stats->digest_bytes >= FHFEC_DIGEST_BYTES_MIN &&
	       stats->digest_bytes <= FHFEC_DIGEST_BYTES_MAX &&
	       stats->value_bytes <= FHFEC_VALUE_BYTES_MAX && stats->slots_per_sector &&
	       stats->region_bits < 64;
}
