/*
 * Signals that ask a command to stop. Once caught, one interrupts system calls and is remembered,
 * so that the command can first say what it has done.
 */
#ifndef OUTPUT_SIGNALS_H
#define OUTPUT_SIGNALS_H

#include <stdbool.h>

/* For a prompt: from now on Ctrl-C ends only the present command. */
void signals_catch_interrupts(void);

/*
 * From the first to the second, SIGINT, SIGTERM and SIGHUP are caught unless they are ignored. The
 * second then lets one that has come take its usual course.
 */
void signals_defer(void);
void signals_deliver(void);

bool signals_ask_to_stop(void);

/* The same, but true only once. */
bool signals_are_news(void);

/* Whether another has come a second or more after the first. timeout(1) sends two at once. */
bool signals_insist(void);

/* Waits until `fd` can be read. False if a signal asks to stop, even one that came just before. */
bool signals_await(int fd);

void signals_forget(void);

#endif
