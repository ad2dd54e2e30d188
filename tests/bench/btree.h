#ifndef BENCH_BTREE_H
#define BENCH_BTREE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct btree *btree_create(void);
void btree_destroy(struct btree *tree);
void btree_add(struct btree *tree, const uint32_t *digests, size_t count, uint8_t *known);

#ifdef __cplusplus
}
#endif

#endif
