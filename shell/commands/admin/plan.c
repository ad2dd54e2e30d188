/* plan: what an index of some size takes, and with --theory the model behind that. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "diskfmt/device/file.h"
#include "diskfmt/layout.h"
#include "index/core/plan/blueprint.h"
#include "index/core/plan/model.h"
#include "index/core/plan/theory.h"
#include "index/scan/ssig.h"
#include "shell/cli/geometry.h"
#include "shell/cli/words.h"
#include "shell/commands/admin/plan_traffic.h"
#include "shell/commands/commands.h"
#include "shell/output/columns.h"
#include "shell/output/describe.h"
#include "shell/output/units.h"

#define ROWS_BELOW 3U
#define ROWS_ABOVE 2U
#define SAFE_NINES 15

struct plan {
	const struct call *call;
	struct geometry geometry;
	struct shape shape;
	uint64_t size; /* 0: any */
	uint64_t digests;
	double fresh;
	uint32_t recommended; /* the best whole r */
	uint32_t bits;	      /* -r, or else that */

	uint64_t regions;	/* of the exact table: as asked, or else the best */
	uint64_t exact_digests; /* More than `digests` if the plan is to fill a disk. */
};

struct row {
	struct table table;
	double load;
	uint64_t capacity;
	uint64_t bytes;
	bool fits;
};

static struct row row_of(const struct plan *plan, uint64_t regions, uint64_t digests)
{
	struct row row = { .table = table_make(&plan->shape, regions, 0) };

	if (given(&plan->call->arguments, OPT_SLOTS))
		row.table.slots = (size_t)plan->call->arguments.number[OPT_SLOTS];
	row.capacity = model_capacity_with(row.table.slots, regions);
	digests = digests ? digests : row.capacity;
	row.load = (double)digests / (double)row.table.regions;
	row.bytes = model_bytes(&row.table, digests, layout_limit(plan->size, 0));
	row.fits = !plan->size || row.bytes <= plan->size;
	return row;
}

static struct row row_for(const struct plan *plan, uint32_t bits, uint64_t digests)
{
	return row_of(plan, (uint64_t)1 << bits, digests);
}

static int read_share(const char *text, double *share)
{
	char *end = NULL;

	*share = text ? strtod(text, &end) : 0.1;
	if (text && end != text && !strcmp(end, "%"))
		*share /= 100;
	else if (text && (end == text || *end))
		*share = NAN;
	if (!(*share >= 0 && *share <= 1))
		return trouble("--new %s: expected a share from 0 to 1, such as 0.1 or 10%%", text);
	return 0;
}

static int read_size(struct plan *plan)
{
	const struct call *call = plan->call;
	struct device *device;
	struct fault why;
	uint64_t bytes;

	plan->size = plan->geometry.format.size_limit;
	if (!call->operand_count)
		return 0;
	if (file_open(*call->operands, 0, &why, &device))
		return trouble("%s: %s", *call->operands, why.text);
	bytes = device->blocks * BLOCK_BYTES;
	device_close(device, false);
	plan->size = max_u64(1, plan->size ? min_u64(plan->size, bytes) : bytes);
	return 0;
}

static int read_shape(struct plan *plan)
{
	struct fhfec_format format = plan->geometry.format;
	const struct table_request asked = { format.flags & FHFEC_FORMAT_REGION_BITS,
					     format.region_bits, format.regions };
	struct superblock super;
	struct fault why;

	/* Sizes are judged row by row. */
	format.flags &= ~(uint32_t)FHFEC_FORMAT_REGION_BITS;
	format.regions = 0;
	format.capacity = 0;
	format.size_limit = 0;
	if (blueprint_draw(&format, 0, &super, &why) ||
	    blueprint_regions(&super, asked, &plan->regions, &why))
		return trouble("plan: %s", why.text);
	plan->shape = super.shape;
	return 0;
}

/*
 * Chooses the least r that keeps a lookup at one read. On a disk too small for that, it chooses the
 * greatest that fits.
 */
static int choose(struct plan *plan)
{
	const bool forced = given(&plan->call->arguments, OPT_BITS);
	const uint32_t asked = (uint32_t)plan->geometry.format.region_bits;
	uint32_t bits = shape_max_bits(&plan->shape);
	const uint64_t most = row_for(plan, bits, 0).capacity;

	plan->digests = plan->geometry.format.capacity;
	if (!plan->digests && !plan->size && !plan->regions)
		return trouble("plan: for what? give --capacity, --size or a device");
	if (plan->digests > most)
		return trouble("plan: the capacity goes from 1 to %" PRIu64 ", not %" PRIu64, most,
			       plan->digests);
	if (!plan->digests && plan->regions)
		plan->digests = max_u64(1, row_of(plan, plan->regions, 0).capacity);
	while (bits && ((plan->digests && row_for(plan, bits - 1, 0).capacity >= plan->digests) ||
			!row_for(plan, bits, plan->digests).fits))
		bits--;
	if (!row_for(plan, bits, plan->digests).fits)
		return trouble("plan: %s is too small: it takes %s or more",
			       say_size(plan->size).text,
			       say_size(row_for(plan, bits, plan->digests).bytes).text);
	if (!plan->digests)
		plan->digests = max_u64(1, row_for(plan, bits, 0).capacity);
	plan->recommended = bits;
	plan->bits = forced ? asked : bits;
	return 0;
}

/* The most regions that pass the test, from `passing` up to four times as many. */
static uint64_t last_passing(const struct plan *plan, uint64_t passing,
			     bool (*passes)(const struct plan *plan, uint64_t regions))
{
	for (uint64_t failing = min_u64(4 * passing, shape_max_regions(&plan->shape) + 1);
	     passing + 1 < failing;) {
		const uint64_t middle = (passing + failing) / 2;

		*(passes(plan, middle) ? &passing : &failing) = middle;
	}
	return passing;
}

static bool is_too_small(const struct plan *plan, uint64_t regions)
{
	return row_of(plan, regions, 0).capacity < plan->digests;
}

/* The chains of a real index stray from the model. The margin is three standard deviations. */
static bool fits_when_full(const struct plan *plan, uint64_t regions)
{
	const uint64_t capacity = row_of(plan, regions, 0).capacity;

	return row_of(plan, regions, capacity + (uint64_t)(10 * sqrt((double)capacity))).fits;
}

/* The smallest table that holds the digests, or the largest that the disk does. */
static uint64_t best_regions(const struct plan *plan)
{
	const struct fhfec_format *format = &plan->geometry.format;
	const uint64_t whole = (uint64_t)1 << plan->recommended;
	uint64_t regions;

	if (format->flags & FHFEC_FORMAT_COMPAT_1_0)
		return whole;
	if (!format->capacity)
		return last_passing(plan, whole, fits_when_full);
	regions = is_too_small(plan, 1) ?
			  last_passing(plan, whole / 2 + (whole == 1), is_too_small) + 1 :
			  1;
	while (regions > whole && !row_of(plan, regions, plan->digests).fits)
		regions -= div_up(regions, 256);
	return regions;
}

static void choose_exact(struct plan *plan)
{
	const bool fills_disk = !plan->regions && !plan->geometry.format.capacity;

	if (!plan->regions)
		plan->regions = best_regions(plan);
	plan->exact_digests =
		fills_disk ? max_u64(1, row_of(plan, plan->regions, 0).capacity) : plan->digests;
}

static uint32_t first_row(const struct plan *plan)
{
	return (uint32_t)excess(plan->bits, ROWS_BELOW);
}

static uint32_t last_row(const struct plan *plan)
{
	return (uint32_t)min_u64(plan->bits + ROWS_ABOVE, shape_max_bits(&plan->shape));
}

/* The table in RAM has its own best r, unless one is given. */
static double ram_bits(const struct plan *plan)
{
	return given(&plan->call->arguments, OPT_BITS) ?
		       plan->bits :
		       ceil(theory_ram_best_bits((double)plan->digests));
}

static double ram_steps(const struct plan *plan)
{
	return theory_ram_steps((double)plan->digests / exp2(ram_bits(plan)), plan->fresh);
}

static double ram_increase(const struct plan *plan)
{
	return theory_ram_increase((double)plan->digests, ram_bits(plan),
				   8.0 * plan->shape.key_bytes);
}

/* The caller frees it. */
static char *mkfs_line(const struct plan *plan, uint64_t regions)
{
	static const enum option_id options[] = { GEOMETRY_OPTIONS };
	const struct call *call = plan->call;
	char *line = NULL;
	size_t length;
	FILE *stream = open_memstream(&line, &length);

	if (!stream)
		return NULL;
	fputs("fhfec-mkfs", stream);
	for (size_t i = 0; i < COUNT_OF(options); i++) {
		if (!given(&call->arguments, options[i]) || options[i] == OPT_BITS ||
		    options[i] == OPT_REGIONS || options[i] == OPT_CAPACITY)
			continue;
		fprintf(stream, " --%s", option_specs[options[i]].name);
		if (option_specs[options[i]].type != TYPE_FLAG)
			words_quote(stream, call->arguments.text[options[i]]);
	}
	fprintf(stream, " %s", say_regions_option(regions).text);
	words_quote(stream, call->operand_count ? *call->operands : "DEVICE");
	fclose(stream);
	return line;
}

static const char *note_for(const struct plan *plan, const struct row *row)
{
	const struct arguments *arguments = &plan->call->arguments;
	const bool is_asked = given(arguments, OPT_BITS) || given(arguments, OPT_REGIONS);

	if (row->table.regions == plan->regions)
		return is_asked ? "<- asked" : "<- recommended";
	if (row->table.regions == (uint64_t)1 << plan->recommended &&
	    plan->digests == plan->exact_digests)
		return "<- best whole r";
	return row->fits ? "" : "too large";
}

static void print_row(const struct plan *plan, struct columns *columns, uint64_t regions)
{
	const struct row row = row_of(plan, regions, plan->exact_digests);
	const double slots = (double)row.table.slots;

	if (row.load > CHAIN_LIMIT * slots) {
		columns_row(columns, false, "%s\t%zu\t\t\t\t\t\t\tchains too long",
			    say_r(regions).text, row.table.slots);
		return;
	}
	columns_row(columns, regions == plan->regions,
		    "%s\t%zu\t%s\t%.0f%%\t%#.5g\t%#.4g\t%#.5g\t%#.4g\t%s", say_r(regions).text,
		    row.table.slots, say_size(row.bytes).text, 100 * row.load / slots,
		    model_reads_per_hit(row.load, row.table.slots),
		    theory_disk_bound(row.load, slots, 0),
		    model_reads_per_miss(row.load, row.table.slots),
		    theory_disk_bound(row.load, slots, 1), note_for(plan, &row));
}

static int print_rows(const struct plan *plan)
{
	struct columns *columns =
		columns_new(">r\t>Slots\t>Space\t>Fill\t>Hit\t>Bound\t>Miss\t>Bound\t ");

	if (!columns)
		return STATUS_TROUBLE;
	for (uint32_t bits = 0; bits <= shape_max_bits(&plan->shape); bits++) {
		if (!regions_have_whole_r(plan->regions) && bits == regions_bits(plan->regions))
			print_row(plan, columns, plan->regions);
		if (bits == plan->recommended ||
		    (bits >= first_row(plan) && bits <= last_row(plan)))
			print_row(plan, columns, (uint64_t)1 << bits);
	}
	return columns_print(columns);
}

static double safe_digests(const struct plan *plan, bool with_signature)
{
	const size_t left_out = plan->geometry.hash.with_ssig && !with_signature ? SSIG_BYTES : 0;

	return theory_safe_digests(SAFE_NINES, 8 * (double)(plan->shape.key_bytes - left_out));
}

static struct traffic_plan traffic_of(const struct plan *plan)
{
	return (struct traffic_plan){ row_of(plan, plan->regions, 0).table, plan->exact_digests,
				      arguments_memory(&plan->call->arguments),
				      layout_limit(plan->size, 0) };
}

/* People are told of the exact table. */
static void print_summary(const struct plan *plan)
{
	const struct row row = row_of(plan, plan->regions, plan->exact_digests);
	const struct traffic_plan traffic = traffic_of(plan);

	describe_row("Plan", "%s digests of %" PRIu32 " bytes%s%s",
		     say_count(plan->exact_digests).text, plan->shape.key_bytes,
		     plan->size ? ", on " : "", plan->size ? say_size(plan->size).text : "");
	describe_row("Space", "%s, or %.1f bytes a digest%s", say_size(row.bytes).text,
		     (double)row.bytes / (double)plan->exact_digests,
		     row.fits ? "" : ", which does not fit");
	if (row.capacity >= plan->exact_digests)
		describe_row("Capacity", "%s digests at one read a lookup",
			     say_count(row.capacity).text);
	else if (row.load <= CHAIN_LIMIT * (double)row.table.slots)
		describe_row(
			"Capacity",
			"only %s digests at one read a lookup; with all, a new digest takes %.1f reads",
			say_count(row.capacity).text,
			model_reads_per_miss(row.load, row.table.slots));
	else
		describe_row(
			"Capacity",
			"only %s digests at one read a lookup; the table must grow to hold all",
			say_count(row.capacity).text);
	plan_traffic_summarise(&traffic);
	if ((double)plan->exact_digests > safe_digests(plan, true))
		describe_collisions(plan->exact_digests, plan->shape.key_bytes);
}

static int print_theory(struct plan *plan)
{
	const double digests = (double)plan->exact_digests;
	const struct traffic_plan traffic = traffic_of(plan);

	putchar('\n');
	describe_row(
		"Tables",
		"Each has 2^r regions, in sectors of %" PRIu32
		" bytes. Hit and Miss are the reads of a "
		"lookup. Numbers in brackets are equations of Tomazic et al. (2011), and Bound is their (4).",
		plan->shape.sector_bytes);
	putchar('\n');
	if (print_rows(plan))
		return STATUS_TROUBLE;
	putchar('\n');
	if (plan_traffic_print(&traffic))
		return STATUS_TROUBLE;
	putchar('\n');
	plan->digests = plan->exact_digests;
	describe_row("In RAM",
		     "r = %.0f takes %.3f times the bare digests (5), and %.4g steps a "
		     "lookup with %g%% new (3); memory is least at r = %.2f (7)",
		     ram_bits(plan), ram_increase(plan), ram_steps(plan), 100 * plan->fresh,
		     theory_ram_best_bits(digests));
	describe_row(
		"Sorted",
		"an array with binary search takes %s steps a lookup, with the moves that make room for new digests (8)",
		say_count((uint64_t)llround(theory_search_steps(digests, plan->fresh))).text);
	describe_collisions(plan->digests, plan->shape.key_bytes);
	describe_row("", "%d nines hold up to %.3g digests", SAFE_NINES, safe_digests(plan, true));
	if (plan->geometry.hash.with_ssig)
		describe_row("", "That is %.0f times the %.3g without the signature",
			     safe_digests(plan, true) / safe_digests(plan, false),
			     safe_digests(plan, false));
	return STATUS_DONE;
}

static int print(struct plan *plan, const char *command)
{
	print_summary(plan);
	if (given(&plan->call->arguments, OPT_THEORY) && print_theory(plan))
		return STATUS_TROUBLE;
	putchar('\n');
	words_print_wrapped(command);
	return STATUS_DONE;
}

static json_t *row_json(const struct plan *plan, uint32_t bits)
{
	const struct row row = row_for(plan, bits, plan->digests);
	const double slots = (double)row.table.slots;
	json_t *json = json_object();

	json_put_count(json, "region_bits", bits);
	json_put_count(json, "slots_per_sector", row.table.slots);
	json_put_count(json, "capacity", row.capacity);
	json_put_count(json, "bytes", row.bytes);
	json_put_flag(json, "fits", row.fits);
	json_put_real(json, "fill", row.load / slots);
	json_put_real(json, "reads_per_hit", model_reads_per_hit(row.load, row.table.slots));
	json_put_real(json, "reads_per_miss", model_reads_per_miss(row.load, row.table.slots));
	json_put_real(json, "paper_bound", theory_disk_bound(row.load, slots, plan->fresh));
	json_put_real(json, "paper_bound_hit", theory_disk_bound(row.load, slots, 0));
	json_put_real(json, "paper_bound_miss", theory_disk_bound(row.load, slots, 1));
	return json;
}

static void put_exact(json_t *json, const struct plan *plan, const char *command)
{
	const struct row row = row_of(plan, plan->regions, plan->exact_digests);

	json_put_count(json, "regions", plan->regions);
	json_put_count(json, "exact_digests", plan->exact_digests);
	json_put_count(json, "exact_slots_per_sector", row.table.slots);
	json_put_count(json, "exact_capacity", row.capacity);
	json_put_count(json, "exact_bytes", row.bytes);
	json_put_flag(json, "exact_fits", row.fits);
	json_put_real(json, "exact_fill", row.load / (double)row.table.slots);
	json_put_real(json, "exact_reads_per_hit", model_reads_per_hit(row.load, row.table.slots));
	json_put_real(json, "exact_reads_per_miss",
		      model_reads_per_miss(row.load, row.table.slots));
	json_put_text(json, "exact_mkfs", command);
}

static int print_json(const struct plan *plan, const char *whole_command, const char *command)
{
	const struct traffic_plan traffic = traffic_of(plan);
	json_t *json = row_json(plan, plan->bits);
	json_t *rows = json_array();

	json_put_count(json, "digests", plan->digests);
	json_put_count(json, "recommended_bits", plan->recommended);
	describe_collisions_json(json, plan->digests, plan->shape.key_bytes);
	json_put_real(json, "digests_at_15_nines", safe_digests(plan, true));
	json_put_count(json, "ram_region_bits", (uint64_t)ram_bits(plan));
	json_put_real(json, "ram_steps", ram_steps(plan));
	json_put_real(json, "ram_best_bits", theory_ram_best_bits((double)plan->digests));
	json_put_real(json, "ram_storage_increase", ram_increase(plan));
	json_put_real(json, "binary_search_steps",
		      theory_search_steps((double)plan->digests, plan->fresh));
	json_put_text(json, "mkfs", whole_command);
	put_exact(json, plan, command);
	for (uint32_t bits = first_row(plan); bits <= last_row(plan); bits++)
		json_array_append_new(rows, row_json(plan, bits));
	json_object_set_new(json, "rows", rows);
	json_object_set_new(json, "traffic", plan_traffic_json(&traffic));
	return json_print(json);
}

int run_plan(struct call *call)
{
	struct plan plan = { .call = call };
	char *whole_command;
	char *command;
	int status;

	if (arguments_exclude(&call->arguments, OPT_BITS, OPT_REGIONS) ||
	    geometry_read(&plan.geometry, &call->arguments) ||
	    read_share(call->arguments.text[OPT_NEW], &plan.fresh) || read_size(&plan) ||
	    read_shape(&plan) || choose(&plan))
		return STATUS_TROUBLE;
	choose_exact(&plan);
	whole_command = mkfs_line(&plan, (uint64_t)1 << plan.bits);
	command = mkfs_line(&plan, plan.regions);
	if (!whole_command || !command)
		status = trouble("out of memory");
	else if (given(&call->arguments, OPT_JSON))
		status = print_json(&plan, whole_command, command);
	else
		status = print(&plan, command);
	free(whole_command);
	free(command);
	return status;
}
