/* export: the lock is held while a batch is read, and never while it is printed. */
#include <errno.h>

#include "shell/cli/lines.h"
#include "shell/cli/session.h"
#include "shell/commands/commands.h"

/* Batches start small, so that the first lines come at once. */
#define CAPACITY_FIRST 4096U
#define CAPACITY_MAX ((size_t)1 << 20)

struct export
{
	struct call *call;
	struct fhfec *index;
	struct lines lines;
	struct buffer digests;
	struct buffer values;
};

static int print(struct export *export, size_t count)
{
	struct lines *lines = &export->lines;

	for (size_t i = 0; i < count; i++) {
		struct line line = {
			.digest = (const uint8_t *)export->digests.data + i * lines->digest_bytes,
		};

		if (lines->value_bytes)
			line.value = (const uint8_t *)export->values.data + i * lines->value_bytes;
		lines_put(lines, &line);
	}
	return lines_flush(lines);
}

static int export_all(struct export *export)
{
	const struct lines *lines = &export->lines;
	const size_t most =
		min_size(session_memory(export->call) / (lines->digest_bytes + lines->value_bytes),
			 CAPACITY_MAX);
	struct fhfec_cursor cursor = { 0 };
	int status = STATUS_DONE;
	uint64_t total = 0;

	for (size_t space = CAPACITY_FIRST, count; !cursor.done; space *= 4) {
		int err;

		space = min_size(space, most);
		if (buffer_grow(&export->digests, space * lines->digest_bytes) ||
		    buffer_grow(&export->values, space * lines->value_bytes))
			return trouble("out of memory; try a smaller --memory");
		err = fhfec_next(export->index, &cursor, export->digests.data, export->values.data,
				 space, &count);
		if (print(export, count))
			return STATUS_TROUBLE;
		if (err)
			status = session_failed(export->call, export->index);
		if (err && (err != -EBADMSG || !count))
			break;
		total += count;
		console_progress("exporting", total, 0, "digests");
	}
	return status;
}

int run_export(struct call *call)
{
	struct export export = { .call = call };
	int status = lines_init(&export.lines, &call->arguments);

	if (status)
		return status;
	export.index = session_open(call, session_options(call, FHFEC_READ_ONLY));
	if (!export.index)
		return STATUS_TROUBLE;
	export.lines.may_be_cut = true;
	export.lines.digest_bytes = fhfec_digest_bytes(export.index);
	if (given(&call->arguments, OPT_VALUES)) {
		export.lines.value_bytes = fhfec_value_bytes(export.index);
		if (!export.lines.value_bytes)
			status = trouble("%s: keeps no values", call->path);
	}
	if (!status)
		status = export_all(&export);
	buffer_free(&export.digests);
	buffer_free(&export.values);
	lines_free(&export.lines);
	return session_close(call, export.index, status);
}
