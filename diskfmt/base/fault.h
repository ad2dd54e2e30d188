/* The words that go with a negative errno. The library keeps them; programs print them. */
#ifndef BASE_FAULT_H
#define BASE_FAULT_H

#define FAULT_BYTES 320

struct fault {
	char text[FAULT_BYTES];
};

void fault_set(struct fault *fault, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Records why, and is `err`. */
#define fail(fault, err, ...) (fault_set(fault, __VA_ARGS__), (err))

/* Records "what: the text of errno" and returns -errno. */
int fail_errno(struct fault *fault, const char *what);

#endif
