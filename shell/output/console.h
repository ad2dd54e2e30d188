/* Standard error: messages, and on a terminal a line of progress. */
#ifndef OUTPUT_CONSOLE_H
#define OUTPUT_CONSOLE_H

#include "diskfmt/base/bytes.h"
#include "index/fhfec.h"
#include "shell/output/signals.h"

enum { STATUS_DONE = 0, STATUS_NEW = 1, STATUS_TROUBLE = 2 };

/*
 * Every program calls this first. It makes a closed pipe or a file-size limit an error instead of a
 * fatal signal.
 */
void console_init(const char *program);
const char *console_program(void);

/* "program: message". Control characters in it are escaped. */
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Complains, and is the status of trouble. */
#define trouble(...) (complain(__VA_ARGS__), STATUS_TROUBLE)

/*
 * Progress appears a second after console_start_work(), with the rate and the time left. A `total`
 * of 0 is unknown. `unit` is what `done` counts, or NULL if only its share has a meaning.
 */
void console_start_work(void);
void console_progress(const char *task, uint64_t done, uint64_t total, const char *unit);
bool console_progress_is_due(void);
void console_clear(void);

/* Whether standard output is a terminal whose user has not said NO_COLOR. */
bool console_has_colour(void);

/* The columns that a report may take: 80, or those of a narrower terminal. */
size_t console_width(void);

/* An fhfec_observer for progress, waits and warnings. `context` is the index's path. */
int console_observe(void *context, const struct fhfec_event *event);

/* The same for a command that shows its own progress, of which each sweep is only a part. */
int console_observe_without_sweeps(void *context, const struct fhfec_event *event);

/* Flushes stdout. Returns `status`, or `failure` with a message if output was lost. */
int console_finish(int status, int failure);

#endif
