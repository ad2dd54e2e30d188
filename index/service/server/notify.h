/* Tells the service manager, if there is one, such as "READY=1". See sd_notify(3). */
#ifndef SERVER_NOTIFY_H
#define SERVER_NOTIFY_H

#include <stdint.h>

/* 0 if nobody asked to be told. */
int notify_manager(const char *state);

/* The time after which the manager's watchdog ends a silent service; 0 if it has none. */
uint64_t notify_watchdog_ms(void);

#endif
