#include "index/core/plan/theory.h"

#include <math.h>

double theory_collision(double digests, double digest_bits)
{
	return digests < 2 ? 0 : -expm1(-digests * (digests - 1) / exp2(digest_bits + 1));
}

double theory_nines(double probability)
{
	return fabs(log10(probability));
}

double theory_safe_digests(double nines, double digest_bits)
{
	return exp2((digest_bits + 1) / 2) * sqrt(pow(10, -nines));
}

/* The mean count of a region that is not empty. */
static double occupied_load(double load)
{
	return load > 0 ? load / -expm1(-load) : 1;
}

double theory_ram_steps(double load, double fresh)
{
	return (4 + 2 * load) * fresh + (1 + occupied_load(load)) * (1 - fresh);
}

double theory_disk_bound(double load, double slots, double fresh)
{
	return (1 + (occupied_load(load) - 2) / (2 * slots)) * (1 - fresh) +
	       (1 + load / slots) * fresh;
}

double theory_ram_increase(double capacity, double region_bits, double digest_bits)
{
	const double pointer_bits = ceil(log2(capacity));

	return ((exp2(region_bits) + capacity) * pointer_bits +
		capacity * (digest_bits - region_bits)) /
	       (capacity * digest_bits);
}

double theory_ram_best_bits(double capacity)
{
	return capacity < 2 ? 0 : log2(capacity / log(capacity));
}

double theory_search_steps(double digests, double fresh)
{
	const double hit = log2(digests / 2) + log2(digests) / digests - 1;

	return fresh * (ceil(log2(digests + 1)) + digests + 1) + (1 - fresh) * fmax(hit, 1);
}

double theory_chi_square_tail(double statistic, double freedom)
{
	const double variance = 2 / (9 * freedom);

	return erfc((cbrt(statistic / freedom) - 1 + variance) / sqrt(2 * variance)) / 2;
}
