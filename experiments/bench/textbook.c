/* The two dynamic programs as a textbook states them. Only the benchmark uses this file. */
#include <stdint.h>
#include <stdlib.h>

#define AT(table, i, j) table[(size_t)(i) * (n + 1) + (j)]

/* Knuth: the least sum of weight times depth, with the root at 0. */
int64_t for_keys(int64_t n, const int64_t *weights) {
    int64_t *cost = calloc((n + 1) * (n + 1), sizeof *cost), *before = calloc(n + 1, sizeof *before);
    int32_t *root = calloc((n + 1) * (n + 1), sizeof *root);
    for (int64_t i = 0; i < n; i++) {
        before[i + 1] = before[i] + weights[i];
        AT(cost, i, i + 1) = weights[i];
        AT(root, i, i + 1) = i;
    }
    for (int64_t length = 2; length <= n; length++)
        for (int64_t i = 0, j = length; j <= n; i++, j++) {
            int64_t best = INT64_MAX;
            for (int32_t r = AT(root, i, j - 1); r <= AT(root, i + 1, j); r++)
                if (AT(cost, i, r) + AT(cost, r + 1, j) < best) {
                    best = AT(cost, i, r) + AT(cost, r + 1, j);
                    AT(root, i, j) = r;
                }
            AT(cost, i, j) = best + before[j] - before[i];
        }
    int64_t least = AT(cost, 0, n) - before[n];
    free(cost), free(root), free(before);
    return least;
}

/* Pairs: `sums` holds the 2-D prefix sums of the symmetric demand matrix. */
int64_t for_pairs(int64_t n, const int64_t *sums) {
    int64_t *cost = calloc((n + 1) * (n + 1), sizeof *cost);
    for (int64_t length = 1; length <= n; length++)
        for (int64_t i = 0, j = length; j <= n; i++, j++) {
            int64_t best = INT64_MAX;
            for (int64_t r = i; r < j; r++)
                if (AT(cost, i, r) + AT(cost, r + 1, j) < best)
                    best = AT(cost, i, r) + AT(cost, r + 1, j);
            int64_t inside = AT(sums, j, j) - 2 * AT(sums, i, j) + AT(sums, i, i);
            AT(cost, i, j) = best + AT(sums, j, n) - AT(sums, i, n) - inside;
        }
    int64_t least = AT(cost, 0, n);
    free(cost);
    return least;
}
