#include "index/lists/digests/ledger.h"

#include "diskfmt/base/checksum.h"
#include "index/common/hex.h"

static const struct span nothing = { 0 };

static int deliver(struct ledger *ledger, const uint8_t *digest, struct span name,
		   struct span value)
{
	const size_t bytes = ledger->wanted.value_bytes;
	struct list_entry *entry = &ledger->entry;
	struct fault why;
	int err;

	ledger->has_digests = true;
	ledger->gave_digests = true;
	if (ledger->wanted.values == LIST_VALUES_REQUIRED &&
	    (value.length != 2 * bytes || !hex_decode(value.at, bytes, entry->value))) {
		fault_set(&why, "a tab and a value of %zu hex digits must follow the digest",
			  2 * bytes);
		ledger_malformed(ledger, ledger->place.line, why.text);
		return 0;
	}
	if (!value.length)
		value = ledger->line_value;
	if (!ledger->wanted.values && value.length % 2 == 0 &&
	    hex_span(value.at, value.length) == value.length)
		entry->ignored_value_bytes = value.length / 2;
	memcpy(entry->digest, digest, ledger->kind.bytes);
	err = ledger_take_entry(ledger, name);
	entry->ignored_value_bytes = 0;
	return err;
}

int ledger_release(struct ledger *ledger, enum hold why, struct span name)
{
	const size_t count = ledger->hold == why ? ledger->held_count : 0;
	int err = 0;

	ledger->held_count -= count;
	for (size_t i = 0; i < count && !err; i++)
		err = deliver(ledger, ledger->held[i].digest, name, nothing);
	return err;
}

void ledger_drop(struct ledger *ledger, enum hold why)
{
	const size_t count = ledger->hold == why ? ledger->held_count : 0;

	ledger->held_count -= count;
	for (size_t i = 0; i < count; i++)
		ledger_leave(ledger, ledger->held[i].line);
}

static void note_record(struct ledger *ledger)
{
	ledger->sightings++;
	ledger->has_records = true;
	ledger_drop(ledger, HOLD_FREE_TEXT);
}

int ledger_take(struct ledger *ledger, const uint8_t *digest, struct span name, struct span value)
{
	int err;

	note_record(ledger);
	err = ledger_release(ledger, ledger->hold, nothing);
	return err ? err : deliver(ledger, digest, name, value);
}

/* Digests of one reason are held at a time. Those with the better reason displace the others. */
int ledger_hold(struct ledger *ledger, const uint8_t *digest, enum hold why, uint64_t line)
{
	int err = 0;

	if (why == HOLD_BASE64 && ledger->has_digests)
		return ledger_take(ledger, digest, nothing, nothing);
	if (why >= HOLD_QUALIFIED)
		note_record(ledger);
	if (why >= HOLD_QUALIFIED && why != ledger->hold)
		err = ledger_release(ledger, ledger->hold, nothing);
	if (ledger->held_count == HELD_MAX && why == ledger->hold && why != HOLD_BASE64)
		err = ledger_release(ledger, why, nothing);
	if (ledger->held_count == HELD_MAX || (ledger->held_count && why != ledger->hold) ||
	    (why == HOLD_FREE_TEXT && (ledger->has_records || kind_has_column(&ledger->kind)))) {
		ledger_leave(ledger, line);
		return err;
	}
	ledger->hold = why;
	ledger->held[ledger->held_count].line = line;
	memcpy(ledger->held[ledger->held_count++].digest, digest, ledger->kind.bytes);
	return err;
}

static void note_omission(struct ledger *ledger, uint64_t line)
{
	struct list_omissions *omissions = &ledger->omissions;

	if (!omissions->doubtful && !omissions->other_records) {
		omissions->first = ledger->place;
		omissions->first.line = line;
	} else if (line < omissions->first.line &&
		   !strcmp(omissions->first.name, ledger->place.name)) {
		omissions->first.line = line;
	}
}

void ledger_leave(struct ledger *ledger, uint64_t line)
{
	note_omission(ledger, line);
	ledger->omissions.doubtful++;
}

void ledger_pass_over(struct ledger *ledger, struct span text)
{
	while (next_hex_word(&ledger->kind, &text).length)
		ledger_leave(ledger, ledger->place.line);
}

void ledger_leave_other(struct ledger *ledger, const struct algorithm *algorithm, uint64_t line)
{
	note_record(ledger);
	note_omission(ledger, line);
	ledger->other = algorithm;
	ledger->omissions.other_records++;
	if (!ledger->omissions.other_kind)
		ledger->omissions.other_kind = algorithm->title;
}

void ledger_malformed(struct ledger *ledger, uint64_t line, const char *why)
{
	const uint64_t present = ledger->place.line;

	ledger->sightings++;
	ledger->place.line = line;
	ledger->sink.problem(ledger->sink.context, LIST_MALFORMED, &ledger->place, why);
	ledger->place.line = present;
}

void ledger_faulty(struct ledger *ledger, const struct token *token)
{
	struct fault why;

	token_explain(&ledger->kind, token, &why);
	ledger_malformed(ledger, ledger->place.line, why.text);
}

int ledger_end_file(struct ledger *ledger)
{
	int err;

	ledger_drop(ledger, HOLD_BASE64);
	err = ledger_release(ledger, ledger->hold, nothing);
	ledger->has_records = false;
	ledger->has_digests = false;
	return err;
}

void siblings_add(struct ledger *ledger, struct siblings *siblings, const struct algorithm *other,
		  struct span name)
{
	const uint64_t hash = checksum_of((const uint8_t *)name.at, name.length, 0);

	if (hash != siblings->name ||
	    (other ? (siblings->algorithms & algorithm_bit(other)) != 0 : siblings->has_ours))
		siblings_end(ledger, siblings);
	siblings->name = hash;
	siblings->has_ours |= !other;
	if (!other)
		return;
	note_record(ledger);
	ledger->other = other;
	siblings->algorithms |= algorithm_bit(other);
	if (!siblings->other) {
		siblings->other = other;
		siblings->line = ledger->place.line;
	}
}

void siblings_end(struct ledger *ledger, struct siblings *siblings)
{
	if (siblings->other && !siblings->has_ours)
		ledger_leave_other(ledger, siblings->other, siblings->line);
	*siblings = (struct siblings){ 0 };
}
