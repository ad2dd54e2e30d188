#include "shell/commands/data/analyze_report.h"

#include <math.h>

#include "index/core/api/histogram.h"
#include "index/core/plan/model.h"
#include "shell/output/columns.h"
#include "shell/output/console.h"
#include "shell/output/describe.h"
#include "shell/output/units.h"

#define EXTENSIONS_SHOWN 10U
#define BAR_WIDTH_MIN 8U
#define BAR_WIDTH_MAX 40U
#define FIGURES_WIDTH 26U

/* Points of saving that are not worth more chunks, and that are not worth deduplicating at all. */
#define NEGLIGIBLE 1.0
#define WORTHWHILE 5.0

struct report {
	const struct redundancy *found;
	const struct sampling *sampling;
	uint64_t index_bytes[WAYS_MAX];
	double saving[WAYS_MAX];
	size_t best;
	size_t detailed; /* the best way that cuts files, if any does */
	struct skew_test flatness;
};

static double percent(uint64_t part, uint64_t whole)
{
	return whole ? 100 * (double)part / (double)whole : 0;
}

static double stored_percent(const struct redundancy *found, size_t way)
{
	return found->bytes ? percent(found->ways[way].unique_bytes, found->bytes) : 100;
}

/* Among the ways that save about the most, the one with the fewest chunks. */
static size_t choose(const struct report *report, size_t first)
{
	size_t best = first;
	double most;

	for (size_t way = first; way < report->sampling->way_count; way++)
		best = report->saving[way] > report->saving[best] ? way : best;
	most = report->saving[best];
	for (size_t way = first; way < report->sampling->way_count; way++)
		if (report->saving[way] > most - NEGLIGIBLE &&
		    report->found->ways[way].chunks < report->found->ways[best].chunks)
			best = way;
	return best;
}

static struct skew_test test_flatness(const struct redundancy *found)
{
	struct histogram cells = { .regions = SIGNATURES };

	for (size_t i = 0; i < SIGNATURES; i++) {
		cells.digests += found->signatures[i];
		cells.squares += (double)found->signatures[i] * (double)found->signatures[i];
	}
	return histogram_test(&cells);
}

static struct report prepare(const struct redundancy *found, size_t digest_bytes)
{
	const struct shape shape = { .sector_bytes = BLOCK_BYTES,
				     .key_bytes = (uint32_t)digest_bytes };
	struct report report = { .found = found, .sampling = found->sampling };

	for (size_t way = 0; way < report.sampling->way_count; way++) {
		const struct way_counts *counts = &found->ways[way];
		const struct table table =
			table_make(&shape, model_regions(&shape, counts->unique_chunks), 0);

		/*
		 * This leaves out the margins, the log and the journal. Every method has them, and
		 * they are mostly holes.
		 */
		report.index_bytes[way] = table_blocks(&table) * BLOCK_BYTES;
		if (found->bytes)
			report.saving[way] =
				100 - percent(counts->unique_bytes + report.index_bytes[way],
					      found->bytes);
	}
	report.best = choose(&report, 0);
	report.detailed = choose(&report, report.sampling->way_count > 1 &&
						  report.sampling->ways[0].method == CHUNK_WHOLE);
	report.flatness = test_flatness(found);
	return report;
}

static struct words name_of(const struct report *report, size_t way)
{
	const struct chunking chunking = report->sampling->ways[way];
	struct words name;

	snprintf(name.text, sizeof(name.text), chunking.method == CHUNK_WHOLE ? "%s" : "%s %zu",
		 chunk_method_names[chunking.method], chunking.size);
	return name;
}

static int print_ways(const struct report *report)
{
	const struct redundancy *found = report->found;
	struct columns *columns =
		columns_new("Method\t>Chunks\t>Identical\t>To store\t>Index\t>Net saving");

	if (!columns)
		return STATUS_TROUBLE;
	for (size_t way = 0; way < report->sampling->way_count; way++)
		columns_row(columns, way == report->best, "%s\t%s\t%.1f%%\t%.1f%%\t%s\t%.1f%%",
			    name_of(report, way).text, say_count(found->ways[way].chunks).text,
			    percent(found->ways[way].identical_bytes, found->bytes),
			    stored_percent(found, way), say_size(report->index_bytes[way]).text,
			    report->saving[way]);
	if (report->sampling->gzip)
		columns_row(columns, false, "gzip, each file\t\t\t%.1f%%\t\t%.1f%%",
			    percent(found->gzip_bytes, found->bytes),
			    100 - percent(found->gzip_bytes, found->bytes));
	putchar('\n');
	return columns_print(columns);
}

/* The largest extension after `last` in the order of bytes, and then of appearance. */
static const struct extension *next_extension(const struct redundancy *found,
					      const struct extension *last)
{
	const struct extension *best = NULL;

	for (const struct extension *one = found->extensions;
	     one < found->extensions + found->extension_count; one++)
		if ((!last || one->bytes < last->bytes ||
		     (one->bytes == last->bytes && one > last)) &&
		    (!best || one->bytes > best->bytes))
			best = one;
	return best;
}

static int print_extensions(const struct report *report)
{
	const struct extension *one = NULL;
	struct columns *columns;
	char headings[160];

	snprintf(headings, sizeof(headings), "Extension\t>Files\t>Size\t>Identical: %s\t>%s",
		 name_of(report, 0).text,
		 report->detailed ? name_of(report, report->detailed).text : " ");
	columns = columns_new(headings);
	if (!columns)
		return STATUS_TROUBLE;
	for (size_t i = 0;
	     i < EXTENSIONS_SHOWN && (one = next_extension(report->found, one)) != NULL; i++)
		columns_row(columns, false,
			    report->detailed ? "%s\t%s\t%s\t%.1f%%\t%.1f%%" : "%s\t%s\t%s\t%.1f%%",
			    one->name, say_count(one->files).text, say_size(one->bytes).text,
			    percent(one->identical_bytes[0], one->bytes),
			    percent(one->identical_bytes[report->detailed], one->bytes));
	putchar('\n');
	return columns_print(columns);
}

static uint64_t bin_start(size_t bin)
{
	return bin ? (uint64_t)1 << (bin - 1) : 0;
}

static int print_sizes(const struct report *report)
{
	const uint64_t *sizes = report->found->ways[report->detailed].sizes;
	const uint64_t width = min_u64(
		max_u64(excess(console_width(), FIGURES_WIDTH), BAR_WIDTH_MIN), BAR_WIDTH_MAX);
	uint64_t top = 1;
	struct columns *columns;
	char text[80];

	snprintf(text, sizeof(text), ">Size from\t>Chunks\t%s",
		 name_of(report, report->detailed).text);
	columns = columns_new(text);
	if (!columns)
		return STATUS_TROUBLE;
	for (size_t bin = 0; bin < SIZE_BINS; bin++)
		top = max_u64(top, sizes[bin]);
	memset(text, '#', BAR_WIDTH_MAX);
	for (size_t bin = 0; bin < SIZE_BINS; bin++)
		if (sizes[bin])
			columns_row(columns, false, "%s\t%s\t%.*s", say_size(bin_start(bin)).text,
				    say_count(sizes[bin]).text,
				    (int)div_up(width * sizes[bin], top), text);
	putchar('\n');
	return columns_print(columns);
}

static struct fault advice_of(const struct report *report)
{
	const struct chunking best = report->sampling->ways[report->best];
	const double saving = report->saving[report->best];
	struct fault advice;

	if (saving < WORTHWHILE)
		fault_set(&advice,
			  "Too little repeats for deduplication to pay: at best it saves %.1f%%.",
			  fmax(0, saving));
	else if (best.method == CHUNK_WHOLE)
		fault_set(&advice, "Use whole files, as scan does by default: that saves %.1f%%.",
			  saving);
	else
		fault_set(&advice, "Use --chunks %s --chunk-size %zu: that saves %.1f%%.",
			  chunk_method_names[best.method], best.size, saving);
	return advice;
}

int analyze_report_print(const struct redundancy *found, size_t digest_bytes)
{
	static const char *const verdicts[] = { "too few to judge", "flat", "NOT flat" };
	const struct report report = prepare(found, digest_bytes);

	describe_row("Files", "%s, with %s", say_count(found->files).text,
		     say_size(found->bytes).text);
	if (!found->bytes)
		return STATUS_DONE;
	if (print_ways(&report) || print_extensions(&report) || print_sizes(&report))
		return STATUS_TROUBLE;
	putchar('\n');
	describe_row("Signatures",
		     "%s over the %s distinct chunks of %s: chi-square %.0f with 65,535 "
		     "degrees of freedom, p = %.2g",
		     verdicts[report.flatness.verdict],
		     say_count(found->ways[report.sampling->signed_way].unique_chunks).text,
		     name_of(&report, report.sampling->signed_way).text, report.flatness.statistic,
		     report.flatness.p);
	describe_row("Advice", "%s", advice_of(&report).text);
	return STATUS_DONE;
}

static json_t *way_json(const struct report *report, size_t way)
{
	const struct way_counts *counts = &report->found->ways[way];
	const struct chunking chunking = report->sampling->ways[way];
	json_t *json = json_object();
	json_t *sizes = json_array();

	json_put_text(json, "method", chunk_method_names[chunking.method]);
	json_put_count(json, "chunk_size", chunking.method == CHUNK_WHOLE ? 0 : chunking.size);
	json_put_count(json, "chunks", counts->chunks);
	json_put_count(json, "unique_chunks", counts->unique_chunks);
	json_put_count(json, "unique_bytes", counts->unique_bytes);
	json_put_real(json, "identical_percent",
		      percent(counts->identical_bytes, report->found->bytes));
	json_put_real(json, "stored_percent", stored_percent(report->found, way));
	json_put_count(json, "index_bytes", report->index_bytes[way]);
	json_put_real(json, "net_saving_percent", report->saving[way]);
	json_put_flag(json, "recommended",
		      way == report->best && report->saving[way] >= WORTHWHILE);
	for (size_t bin = 0; bin < SIZE_BINS; bin++)
		if (counts->sizes[bin])
			json_array_append_new(sizes, json_pack("{sIsI}", "from",
							       (json_int_t)bin_start(bin), "chunks",
							       (json_int_t)counts->sizes[bin]));
	json_object_set_new(json, "sizes", sizes);
	return json;
}

static json_t *extension_json(const struct report *report, const struct extension *one)
{
	json_t *json = json_object();
	json_t *shares = json_array();

	json_put_text(json, "extension", one->name);
	json_put_count(json, "files", one->files);
	json_put_count(json, "bytes", one->bytes);
	for (size_t way = 0; way < report->sampling->way_count; way++)
		json_array_append_new(shares,
				      json_real(percent(one->identical_bytes[way], one->bytes)));
	json_object_set_new(json, "identical_percent", shares);
	return json;
}

int analyze_report_print_json(const struct redundancy *found, size_t digest_bytes)
{
	const struct report report = prepare(found, digest_bytes);
	json_t *json = json_object();
	json_t *ways = json_array();
	json_t *extensions = json_array();

	json_put_count(json, "files", found->files);
	json_put_count(json, "bytes", found->bytes);
	for (size_t way = 0; way < report.sampling->way_count; way++)
		json_array_append_new(ways, way_json(&report, way));
	json_object_set_new(json, "methods", ways);
	for (const struct extension *one = NULL; (one = next_extension(found, one)) != NULL;)
		json_array_append_new(extensions, extension_json(&report, one));
	json_object_set_new(json, "extensions", extensions);
	json_put_real(json, "signature_chi_square", report.flatness.statistic);
	json_put_real(json, "signature_p", report.flatness.p);
	json_put_flag(json, "signatures_flat", report.flatness.verdict != SPREAD_SKEWED);
	if (report.sampling->gzip)
		json_put_count(json, "gzip_bytes", found->gzip_bytes);
	json_put_text(json, "recommendation", advice_of(&report).text);
	return json_print(json);
}
