/* export: every digest as a line. */
#include "shell/cli/lines.h"
#include "shell/cli/listing.h"
#include "shell/cli/session.h"
#include "shell/commands/commands.h"

static int print(void *context, const uint8_t *digests, const uint8_t *values, size_t count)
{
	struct lines *lines = context;

	for (size_t i = 0; i < count; i++) {
		struct line line = { .digest = digests + i * lines->digest_bytes };

		if (values)
			line.value = values + i * max_u64(lines->value_bytes, lines->name_bytes);
		lines_put(lines, &line);
	}
	return lines_flush(lines);
}

int run_export(struct call *call)
{
	const bool with_values = given(&call->arguments, OPT_VALUES);
	const bool with_names = given(&call->arguments, OPT_NAMES);
	struct fhfec_stats stats = { .size = sizeof(stats) };
	struct lines lines;
	struct listing listing = {
		.call = call,
		.task = "exporting",
		.with_values = with_values || with_names,
		.passes_damage = true,
		.receive = print,
		.context = &lines,
	};
	int status = lines_init(&lines, &call->arguments);

	if (status)
		return status;
	listing.index = session_open(call, session_options(call, FHFEC_READ_ONLY));
	if (!listing.index)
		return STATUS_TROUBLE;
	lines.may_be_cut = true;
	lines.digest_bytes = fhfec_digest_bytes(listing.index);
	lines.value_bytes = with_values ? fhfec_value_bytes(listing.index) : 0;
	lines.name_bytes = with_names ? fhfec_name_bytes(listing.index) : 0;
	lines.name = false;
	if (with_values && !lines.value_bytes)
		status = trouble("%s: keeps no values", call->path);
	else if (with_names && !lines.name_bytes)
		status = trouble(NO_NAMES, call->path);
	else
		status = listing_run(&listing,
				     fhfec_stats(listing.index, &stats) ? 0 : stats.digests);
	lines_free(&lines);
	return session_close(call, listing.index, status);
}
