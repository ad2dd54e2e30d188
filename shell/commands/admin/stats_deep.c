#include "shell/commands/admin/stats_deep.h"

#include <inttypes.h>
#include <math.h>

#include "index/core/plan/model.h"
#include "shell/output/columns.h"
#include "shell/output/console.h"
#include "shell/output/describe.h"
#include "shell/output/units.h"

#define LEGEND "# counted, | Poisson"
#define BAR_WIDTH_MAX 32U
#define BAR_WIDTH_MIN 8U

/* The other columns, with the spaces between them, mostly take no more. */
#define FIGURES_WIDTH 30U

static double per(uint64_t total, uint64_t count, double otherwise)
{
	return count ? (double)total / (double)count : otherwise;
}

/* Regions that would hold `first` to `last` digests, were `digests` spread evenly. */
static double expected_regions(const struct histogram *histogram, uint64_t digests, uint64_t first,
			       uint64_t last)
{
	const double load = per(digests, histogram->regions, 0);
	const uint64_t reach = (uint64_t)(12 * sqrt(load)) + 30;
	double share = 0;

	first = max_u64(first, excess((uint64_t)load, reach));
	last = min_u64(last, (uint64_t)load + reach);
	for (uint64_t count = first; count <= last; count++)
		share += model_share(load, count);
	return share * (double)histogram->regions;
}

/* A row of either histogram. UINT64_MAX leaves it open above. */
struct bin {
	uint64_t first;
	uint64_t last;
	uint64_t regions;
	double expected;
};

static struct bin load_bin(const struct histogram *histogram, size_t i)
{
	const uint64_t first = histogram->bin_first + i * histogram->bin_width;
	struct bin bin = {
		.first = i ? first : 0,
		.last = i + 1 < histogram->bin_count ? first + histogram->bin_width - 1 :
						       UINT64_MAX,
		.regions = histogram->bins[i],
	};

	bin.expected = expected_regions(histogram, histogram->digests, bin.first, bin.last);
	return bin;
}

static size_t chain_bins(const struct histogram *histogram)
{
	return (size_t)min_u64(histogram->longest_chain, HISTOGRAM_CHAINS);
}

static struct bin chain_bin(const struct histogram *histogram, size_t i)
{
	const bool open = i + 1 == HISTOGRAM_CHAINS;

	return (struct bin){
		i + 1,
		open ? UINT64_MAX : i + 1,
		histogram->chains[i],
		expected_regions(histogram, histogram->stored, i ? i * histogram->slots + 1 : 0,
				 open ? UINT64_MAX : (i + 1) * histogram->slots),
	};
}

static struct words name_of(struct bin bin)
{
	struct words name;

	if (bin.last == UINT64_MAX)
		snprintf(name.text, sizeof(name.text), "%" PRIu64 "+", bin.first);
	else if (bin.last == bin.first)
		snprintf(name.text, sizeof(name.text), "%" PRIu64, bin.first);
	else
		snprintf(name.text, sizeof(name.text), "%" PRIu64 "-%" PRIu64, bin.first, bin.last);
	return name;
}

typedef struct bin bin_source(const struct histogram *histogram, size_t i);

static int print_histogram(const char *headings, const struct histogram *histogram,
			   bin_source *source, size_t count)
{
	struct columns *columns = columns_new(headings);
	const double width = (double)min_u64(
		max_u64(excess(console_width(), FIGURES_WIDTH), BAR_WIDTH_MIN), BAR_WIDTH_MAX);
	double top = 1;

	if (!columns)
		return STATUS_TROUBLE;
	for (size_t i = 0; i < count; i++)
		top = fmax(top, fmax((double)source(histogram, i).regions,
				     source(histogram, i).expected));
	for (size_t i = 0; i < count; i++) {
		const struct bin bin = source(histogram, i);
		const size_t filled = (size_t)ceil(width * (double)bin.regions / top);
		const size_t mark =
			bin.expected < 0.5 ? 0 : (size_t)ceil(width * bin.expected / top);
		char bar[BAR_WIDTH_MAX + 2] = "";

		memset(bar, ' ', mark);
		memset(bar, '#', filled);
		if (mark)
			bar[mark - 1] = '|';
		columns_row(columns, false, "%s\t%s\t%s\t%s", name_of(bin).text,
			    say_count(bin.regions).text,
			    say_count((uint64_t)llround(bin.expected)).text, bar);
	}
	putchar('\n');
	return columns_print(columns);
}

static void print_verdict(const struct histogram *histogram, bool keyed)
{
	const struct skew_test test = histogram_test(histogram);

	if (test.verdict == SPREAD_UNKNOWN) {
		describe_row("Spread", "too few digests or regions to tell");
		return;
	}
	describe_row("Spread", "%s: chi-square %.1f with %s degrees of freedom, p = %.2g",
		     test.verdict == SPREAD_EVEN ? "even" : "SKEWED", test.statistic,
		     say_count((uint64_t)test.freedom).text, test.p);
	if (test.verdict == SPREAD_SKEWED)
		describe_row(
			"", "The fullest region has %s digests. %s",
			say_count(histogram->fullest).text,
			keyed ? "That should not happen to a keyed index; run check." :
				"Unless this is part of a sorted list, export it into an index "
				"made with fhfec-mkfs --keyed.");
}

int stats_deep_print(const struct histogram *histogram, bool keyed)
{
	const double load = per(histogram->stored, histogram->regions, 0);
	const bool has_room_for_legend = console_width() >= FIGURES_WIDTH + strlen(LEGEND);

	if (print_histogram(has_room_for_legend ? ">Digests\t>Regions\t>Poisson\t~" LEGEND :
						  ">Digests\t>Regions\t>Poisson\t~ ",
			    histogram, load_bin, histogram->bin_count) ||
	    print_histogram(">Chain\t>Regions\t>Poisson\t~ ", histogram, chain_bin,
			    chain_bins(histogram)))
		return STATUS_TROUBLE;
	putchar('\n');
	describe_row("A hit", "%.4f reads measured, %.4f predicted",
		     per(histogram->hit_reads, histogram->stored, 1),
		     model_reads_per_hit(load, histogram->slots));
	describe_row("A miss", "%.4f reads measured, %.4f predicted",
		     per(histogram->sectors, histogram->regions, 1),
		     model_reads_per_miss(load, histogram->slots));
	print_verdict(histogram, keyed);
	return STATUS_DONE;
}

static json_t *histogram_json(const struct histogram *histogram, bin_source *source, size_t count)
{
	json_t *list = json_array();

	for (size_t i = 0; i < count; i++) {
		const struct bin bin = source(histogram, i);
		json_t *json = json_object();

		json_put_count(json, "from", bin.first);
		if (bin.last == UINT64_MAX)
			json_object_set_new(json, "to", json_null());
		else
			json_put_count(json, "to", bin.last);
		json_put_count(json, "regions", bin.regions);
		json_put_real(json, "expected", bin.expected);
		json_array_append_new(list, json);
	}
	return list;
}

void stats_deep_json(json_t *json, const struct histogram *histogram)
{
	const double load = per(histogram->stored, histogram->regions, 0);
	const struct skew_test test = histogram_test(histogram);

	json_put_count(json, "longest_chain", histogram->longest_chain);
	json_put_count(json, "fullest_region", histogram->fullest);
	json_put_count(json, "damaged_regions", histogram->damaged);
	json_put_real(json, "reads_per_hit", per(histogram->hit_reads, histogram->stored, 1));
	json_put_real(json, "reads_per_miss", per(histogram->sectors, histogram->regions, 1));
	json_put_real(json, "predicted_reads_per_hit", model_reads_per_hit(load, histogram->slots));
	json_put_real(json, "predicted_reads_per_miss",
		      model_reads_per_miss(load, histogram->slots));
	json_put_real(json, "chi_square", test.statistic);
	json_put_real(json, "chi_square_p", test.p);
	json_put_flag(json, "skewed", test.verdict == SPREAD_SKEWED);
	json_object_set_new(json, "histogram",
			    histogram_json(histogram, load_bin, histogram->bin_count));
	json_object_set_new(json, "chains",
			    histogram_json(histogram, chain_bin, chain_bins(histogram)));
}
