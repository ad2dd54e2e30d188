/* Tells the service manager, if there is one, such as "READY=1". See sd_notify(3). */
#ifndef SERVER_NOTIFY_H
#define SERVER_NOTIFY_H

/* 0 if nobody asked to be told. */
int notify_manager(const char *state);

#endif
