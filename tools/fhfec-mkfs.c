/* fhfec-mkfs: formats a device or an image. */
#include "shell/cli/geometry.h"
#include "shell/cli/program.h"
#include "shell/cli/remote.h"
#include "shell/output/describe.h"

static const enum option_id options[] = {
	GEOMETRY_OPTIONS, OPT_LABEL, OPT_UUID,	  OPT_DRY_RUN, OPT_FORCE,
	OPT_QUIET,	  OPT_HELP,  OPT_VERSION, OPT_END,
};

static int run(const struct arguments *arguments)
{
	const char *path = arguments->operands[0];
	struct fhfec_stats stats = { .size = sizeof(stats) };
	struct geometry geometry;
	int err;

	if (arguments->operand_count != 1)
		return trouble("expected one device or image; try 'fhfec-mkfs --help'");
	if (remote_refuse(path, "formatting") ||
	    geometry_read_for_format(&geometry, arguments, path))
		return STATUS_TROUBLE;
	err = fhfec_format(path, &geometry.format, &stats);
	if (err)
		return geometry_failed(&geometry, path, err);
	if (given(arguments, OPT_QUIET))
		return STATUS_DONE;
	describe_geometry(path, &stats);
	describe_space(&stats);
	if (given(arguments, OPT_DRY_RUN))
		describe_row("Dry run", "nothing was written");
	return STATUS_DONE;
}

static const struct program program = {
	.name = "fhfec-mkfs",
	.usage = "[OPTION]... DEVICE|IMAGE\n\n"
		 "Makes an empty index of digests. A missing path becomes an image file. An index\n"
		 "starts small and grows by itself. Without -f, a path that holds anything is\n"
		 "refused.\n",
	.examples = "  fhfec-mkfs archive.idx\n"
		    "  fhfec-mkfs --hash sha1 --capacity 1e9 -L nsrl /dev/sdb\n"
		    "  fhfec-mkfs --hash md5 --name-bytes 64 -L malware bad.idx\n"
		    "  fhfec-mkfs -n --value-bytes 8 --size 4GiB chunks.idx\n",
	.options = options,
	.run = run,
};

int main(int argc, char **argv)
{
	return program_main(&program, argc, argv);
}
