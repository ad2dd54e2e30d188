/*
 * Verifies an index while others change it, a stretch at a time and nearly always without the lock.
 *
 * Under one generation of the superblock, whatever a reader sees is what a crash could leave, and a
 * crash leaves no damage. So a stretch is read without the lock, and a flaw in it counts only if
 * the superblock is afterwards still the same. Otherwise the stretch is read again; and if writers
 * keep getting in the way, a few blocks of it are read under the lock.
 *
 * The table is covered by position, not by place, so a resize makes the check neither miss a
 * digest's region nor start over. Counts, leaks and the free list need the whole index at one
 * moment, and are not verified.
 */
#ifndef CHECK_ONLINE_H
#define CHECK_ONLINE_H

#include "index/core/check/glance.h"
#include "index/core/check/verification.h"

int online_verify(struct verification *verification, struct glancer *glancer);

#endif
