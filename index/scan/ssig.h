/*
 * The algebraic signature of Litwin, Long and Schwarz, over GF(2^8) with the polynomial 0x11d and
 * the primitive element a = 2. For bytes p[0..n) its two bytes are
 *
 *   s1 = sum of p[i] * a^(n-1-i)        s2 = sum of p[i] * a^(2(n-1-i))
 */
#ifndef SCAN_SSIG_H
#define SCAN_SSIG_H

#include "diskfmt/base/bytes.h"

#define SSIG_BYTES ((size_t)2)
#define SSIG_WINDOW ((size_t)4)

/* a^255 = 1, so bytes 255 apart have the same weight and can be XORed together first. */
#define SSIG_PERIOD ((size_t)255)

/* Zero it to start. */
struct ssig {
	uint8_t folded[SSIG_PERIOD];
	size_t at;
};

void ssig_update(struct ssig *ssig, const uint8_t *data, size_t bytes);
void ssig_final(const struct ssig *ssig, uint8_t signature[SSIG_BYTES]);

/*
 * The first length from `least` on whose last four bytes have s2 = 0 and s1 & mask = 0, or else
 * `bytes`. That is the paper's test, a^4 q1 = p1 and a^8 q2 = p2, without its running sums, so
 * that many windows can be tested at once.
 */
size_t ssig_find_cut(const uint8_t *data, size_t least, size_t bytes, uint8_t mask);

#endif
