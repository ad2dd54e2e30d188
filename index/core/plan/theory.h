/*
 * The formulas of Tomazic et al., "Fast File Existence Checking in Archiving Systems" (2011), for
 * comparison; the numbers are those of its equations. `load` is digests / regions, and `fresh` the
 * share of lookups that are for new digests.
 */
#ifndef PLAN_THEORY_H
#define PLAN_THEORY_H

/* (1), kept below one where it is no longer small. */
double theory_collision(double digests, double digest_bits);
double theory_nines(double probability);

/* The most digests that keep this many nines. */
double theory_safe_digests(double nines, double digest_bits);

/* (3): memory accesses for a lookup in RAM, with the insertion of a new digest. */
double theory_ram_steps(double load, double fresh);

/* (4): loose, and for a hit below one read when regions hold under two digests. */
double theory_disk_bound(double load, double slots, double fresh);

/* (5) over the bare digests, and (7), the r at which that is least. */
double theory_ram_increase(double capacity, double region_bits, double digest_bits);
double theory_ram_best_bits(double capacity);

/* (8): the steps of a sorted array with binary search. */
double theory_search_steps(double digests, double fresh);

/* The chance that a chi-square statistic is this large or larger, by Wilson and Hilferty. */
double theory_chi_square_tail(double statistic, double freedom);

#endif
