/* devices */
#include <errno.h>
#include <glob.h>
#include <limits.h>
#include <stdlib.h>

#include "diskfmt/contents.h"
#include "diskfmt/device/file.h"
#include "shell/commands/commands.h"
#include "shell/output/columns.h"
#include "shell/output/json.h"
#include "shell/output/units.h"

struct listing {
	struct columns *columns; /* or else */
	json_t *json;
};

struct finding {
	uint64_t bytes;
	bool readable;
	struct contents contents;
};

static void list_json(json_t *list, const char *path, const struct finding *finding)
{
	json_t *json = json_object();

	json_put_text(json, "path", path);
	json_put_count(json, "bytes", finding->bytes);
	json_put_flag(json, "readable", finding->readable);
	json_put_flag(json, "index", finding->contents.kind == CONTENTS_INDEX);
	json_put_text(json, "contents", finding->contents.words.text);
	if (finding->contents.kind == CONTENTS_INDEX) {
		json_put_text(json, "label", finding->contents.super.label);
		json_put_text(json, "hash", finding->contents.super.hash);
	}
	json_array_append_new(list, json);
}

/* Tabs separate cells. The table escapes all other control characters itself. */
static const char *without_tabs(char *text)
{
	for (char *tab = text; (tab = strchr(tab, '\t')) != NULL;)
		*tab = ' ';
	return text;
}

static bool list_one(const struct listing *listing, const char *path, uint64_t bytes)
{
	struct finding finding = { .bytes = bytes };
	struct device *device;
	struct fault why = { "out of memory" };
	char name[256];
	bool marked;

	if (!file_open(path, 0, &why, &device)) {
		finding.bytes = device->blocks * BLOCK_BYTES;
		finding.readable = !contents_find(device, &finding.contents);
		device_close(device, false);
	} else {
		finding.contents.words = why;
	}
	marked = finding.contents.kind == CONTENTS_INDEX;
	snprintf(name, sizeof(name), "%s", path);
	if (listing->json)
		list_json(listing->json, path, &finding);
	else
		columns_row(listing->columns, marked, "%s\t%s\t%s\t%s", marked ? "*" : "",
			    without_tabs(name), say_size(finding.bytes).text,
			    without_tabs(finding.contents.words.text));
	return finding.readable;
}

/*
 * sysfs counts 512-byte sectors, whatever size the device uses, and answers even users who may not
 * open the device.
 */
static uint64_t size_in(const char *attribute)
{
	FILE *file = fopen(attribute, "re");
	char text[32] = "";

	if (!file)
		return 0;
	if (!fgets(text, sizeof(text), file))
		text[0] = '\0';
	fclose(file);
	return 512 * strtoull(text, NULL, 10);
}

/* Empty devices are left out, and optical drives, whose trays close when they are opened. */
static void list_all(const struct listing *listing)
{
	static const char folder[] = "/sys/class/block/";
	glob_t found;

	if (glob("/sys/class/block/*/size", 0, NULL, &found))
		return;
	for (size_t i = 0; i < found.gl_pathc && !signals_ask_to_stop(); i++) {
		const char *name = found.gl_pathv[i] + sizeof(folder) - 1;
		const uint64_t bytes = size_in(found.gl_pathv[i]);
		char path[NAME_MAX + 8];

		snprintf(path, sizeof(path), "/dev/%.*s", (int)strcspn(name, "/"), name);
		for (char *mark = path; (mark = strchr(mark, '!')) != NULL;)
			*mark = '/';
		if (bytes && strncmp(name, "sr", 2) != 0)
			list_one(listing, path, bytes);
	}
	globfree(&found);
}

int run_devices(struct call *call)
{
	struct listing listing = { 0 };
	bool readable = true;
	int status;

	if (given(&call->arguments, OPT_JSON))
		listing.json = json_array();
	else
		listing.columns = columns_new(" \t~Device\t>Size\t~Holds");
	if (!listing.json && !listing.columns)
		return STATUS_TROUBLE;
	for (size_t i = 0; i < call->operand_count; i++)
		readable &= list_one(&listing, call->operands[i], 0);
	if (!call->operand_count)
		list_all(&listing);
	status = listing.json ? json_print(listing.json) : columns_print(listing.columns);
	return readable ? status : trouble("devices: not all of them could be read");
}
