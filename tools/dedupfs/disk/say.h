/* Messages: to standard error, or to syslog once the daemon has left its terminal. */
#ifndef DEDUPFS_SAY_H
#define DEDUPFS_SAY_H

#include <stdio.h>

void say(const char *format, ...) __attribute__((format(printf, 1, 2)));
void say_to_syslog(void);

/* Says it, and is `err`. */
#define failure(err, ...) (say(__VA_ARGS__), (err))

/* Says "what: the text of errno", and returns -errno. */
int failure_errno(const char *what);

/* With backslashes and control characters as \xHH. */
void say_escaped(FILE *to, const char *text);

#endif
