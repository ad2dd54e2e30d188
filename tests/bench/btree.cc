// Abseil's btree_set behind C functions, for scenarios.c.
#include "tests/bench/btree.h"

#include <absl/container/btree_set.h>

struct btree {
	absl::btree_set<uint32_t> set;
};

struct btree *btree_create(void)
{
	return new btree;
}

void btree_destroy(struct btree *tree)
{
	delete tree;
}

void btree_add(struct btree *tree, const uint32_t *digests, size_t count, uint8_t *known)
{
	for (size_t i = 0; i < count; i++)
		known[i] = tree->set.insert(digests[i]).second ? 0 : 1;
}
