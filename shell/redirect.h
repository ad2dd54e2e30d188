/* >FILE and >>FILE in fhfec-sh. */
#ifndef SHELL_REDIRECT_H
#define SHELL_REDIRECT_H

#include <stdbool.h>

/*
 * Sends standard output to the file. Returns what redirect_end() needs, or complains and gives -1.
 */
int redirect_begin(const char *path, bool appends);
void redirect_end(int saved);

#endif
