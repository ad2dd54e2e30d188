#include "shell/output/units.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <strings.h>

#define EXPONENT_MAX 64U

/* digits / 10^decimals, kept apart so that nothing is rounded. */
struct decimal {
	uint64_t digits;
	uint64_t decimals;
};

static bool multiply(uint64_t *value, uint64_t base, uint64_t times)
{
	for (; times; times--)
		if (__builtin_mul_overflow(*value, base, value))
			return false;
	return true;
}

/* Appends the digits at `*text` to `*value`, and returns how many there were: 0 on overflow. */
static size_t read_digits(const char **text, uint64_t *value)
{
	const char *start = *text;

	for (; isdigit((uint8_t) * *text); ++*text)
		if (!multiply(value, 10, 1) ||
		    __builtin_add_overflow(*value, (uint64_t)(**text - '0'), value))
			return 0;
	return (size_t)(*text - start);
}

static bool scale(struct decimal *number, uint64_t base, uint64_t times)
{
	for (; times; times--) {
		if (!multiply(&number->digits, base, 1))
			return false;
		for (; number->decimals && number->digits % 10 == 0; number->decimals--)
			number->digits /= 10;
	}
	return true;
}

static bool read_number(const char **text, struct decimal *number)
{
	uint64_t exponent = 0;
	uint64_t base = 10;

	*number = (struct decimal){ 0 };
	if (!read_digits(text, &number->digits))
		return false;
	if (**text == '.') {
		++*text;
		number->decimals = read_digits(text, &number->digits);
		if (!number->decimals)
			return false;
	}
	if (**text == '^' && !number->decimals) {
		base = number->digits;
		number->digits = 1;
	} else if (tolower((uint8_t) * *text) != 'e' || !strpbrk(*text, "0123456789")) {
		return scale(number, 1, 1);
	}
	*text += 1 + ((*text)[1] == '+');
	return read_digits(text, &exponent) && exponent <= EXPONENT_MAX &&
	       scale(number, base, exponent);
}

static bool read_unit(const char *text, bool size, struct decimal *number)
{
	static const char prefixes[] = "KMGTPE";
	const char *prefix;
	uint64_t base = size ? 1024 : 1000;

	text += *text == ' ';
	if (!*text || (size && !strcasecmp(text, "B")))
		return true;
	prefix = strchr(prefixes, toupper((uint8_t)*text++));
	if (!strcasecmp(text, "i") || !strcasecmp(text, "iB"))
		base = 1024;
	else if (size && !strcasecmp(text, "B"))
		base = 1000;
	else if (*text)
		return false;
	return prefix && scale(number, base, (uint64_t)(prefix - prefixes) + 1);
}

static bool parse(const char *text, bool size, uint64_t *value)
{
	struct decimal number;

	if (!read_number(&text, &number) || !read_unit(text, size, &number))
		return false;
	/* 1.3G is no whole number of bytes, and is plainly meant. */
	for (; size && *text && number.decimals; number.decimals--)
		number.digits /= 10;
	*value = number.digits;
	return !number.decimals;
}

bool parse_count(const char *text, uint64_t *count)
{
	return parse(text, false, count);
}

bool parse_size(const char *text, uint64_t *bytes)
{
	return parse(text, true, bytes);
}

bool parse_seconds(const char *text, uint64_t *ms)
{
	struct decimal number;

	if (!read_number(&text, &number) || (*text && strcmp(text, "s") != 0) ||
	    !scale(&number, 10, 3))
		return false;
	for (; number.decimals; number.decimals--)
		number.digits /= 10;
	*ms = number.digits;
	return true;
}

struct words say_count(uint64_t count)
{
	struct words words;
	char digits[24];
	const int length = snprintf(digits, sizeof(digits), "%" PRIu64, count);
	char *to = words.text;

	for (int i = 0; i < length; i++) {
		if (i && (length - i) % 3 == 0)
			*to++ = ',';
		*to++ = digits[i];
	}
	*to = '\0';
	return words;
}

struct words say_size(uint64_t bytes)
{
	struct words words;
	double amount = (double)bytes / 1024;
	size_t unit = 0;

	if (bytes < 1024) {
		snprintf(words.text, sizeof(words.text), "%" PRIu64 " B", bytes);
		return words;
	}
	for (; amount >= 1023.5; unit++)
		amount /= 1024;
	snprintf(words.text, sizeof(words.text), "%.*f %ciB", (amount < 99.95) + (amount < 9.995),
		 amount, "KMGTPE"[unit]);
	return words;
}

struct words say_seconds(uint64_t seconds)
{
	const unsigned int minutes = (unsigned int)(seconds / 60 % 60);
	struct words words;

	if (seconds < 3600)
		snprintf(words.text, sizeof(words.text), "%u:%02u", minutes,
			 (unsigned int)(seconds % 60));
	else
		snprintf(words.text, sizeof(words.text), "%" PRIu64 ":%02u:%02u", seconds / 3600,
			 minutes, (unsigned int)(seconds % 60));
	return words;
}
