/* The prompt, on GNU readline. Only fhfec-sh links this. */
#ifndef SHELL_EDITOR_H
#define SHELL_EDITOR_H

#include "shell/interpreter.h"

/* Runs the lines that are typed, until quit or Ctrl-D. */
void editor_run(struct interpreter *interpreter);

#endif
