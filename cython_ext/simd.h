/* Inner loops that gain from wide vectors. Each is compiled for several instruction sets, and the
   loader picks one, so that a wheel runs on any x86-64 processor. */
#ifndef BIVARMRCC_SIMD_H
#define BIVARMRCC_SIMD_H
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define FOR_EACH_CPU __attribute__((target_clones("avx512f", "fma", "default"), unused))
#else
#define FOR_EACH_CPU __attribute__((unused))
#endif

#define PANEL 32

/* out[0:PANEL] = sum over e of values[e] * panel[columns[e]][0:PANEL] */
FOR_EACH_CPU static void combine_panel_rows(
    double *restrict out, const double *restrict panel, const int32_t *restrict columns,
    const double *restrict values, ptrdiff_t count)
{
    double sum[PANEL] = {0};
    for (ptrdiff_t e = 0; e < count; e++) {
        const double *row = panel + (ptrdiff_t)columns[e] * PANEL;
#pragma GCC unroll 32
        for (int j = 0; j < PANEL; j++) sum[j] += values[e] * row[j];
    }
    memcpy(out, sum, sizeof sum);
}

/* Many matrix products too small for DGEMM's overhead. Rows of p and q have `width` elements, a
   multiple of LANES. Each row of `terms` holds a sign and three matrix numbers, which `role`
   assigns to p, q and s. */
#define LANES 8
typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

/* q[b][:] += sign * s[b][a] * p[a][:] */
FOR_EACH_CPU static void expand_small(
    double *restrict q, const double *restrict p, const double *restrict s, ptrdiff_t n_a,
    ptrdiff_t n_b, ptrdiff_t width, const int32_t *terms, ptrdiff_t n_terms, const int *role)
{
    const ptrdiff_t n = width / LANES;
    for (; n_terms--; terms += 4) {
        const lanes *from = (const lanes *)p + terms[role[0]] * n_a * n;
        lanes *to = (lanes *)q + terms[role[1]] * n_b * n;
        const double *factor = s + terms[role[2]] * n_a * n_b;
        const double sign = terms[3];
        for (ptrdiff_t b = 0; b < n_b; b++, to += n, factor += n_a) {
            ptrdiff_t l = 0;
            for (; l + 2 <= n; l += 2) {
                lanes first = factor[0] * from[l], second = factor[0] * from[l + 1];
                for (ptrdiff_t a = 1; a < n_a; a++) {
                    first += factor[a] * from[a * n + l];
                    second += factor[a] * from[a * n + l + 1];
                }
                to[l] += sign * first;
                to[l + 1] += sign * second;
            }
            if (l < n) {
                lanes last = factor[0] * from[l];
                for (ptrdiff_t a = 1; a < n_a; a++) last += factor[a] * from[a * n + l];
                to[l] += sign * last;
            }
        }
    }
}

/* s[b][a] += sign * (q[b][:] . p[a][:]) */
FOR_EACH_CPU static void reduce_small(
    double *restrict s, const double *restrict p, const double *restrict q, ptrdiff_t n_a,
    ptrdiff_t n_b, ptrdiff_t width, const int32_t *terms, ptrdiff_t n_terms, const int *role)
{
    const ptrdiff_t n = width / LANES;
    for (; n_terms--; terms += 4) {
        const lanes *left = (const lanes *)p + terms[role[0]] * n_a * n;
        const lanes *right = (const lanes *)q + terms[role[1]] * n_b * n;
        double *to = s + terms[role[2]] * n_a * n_b;
        const double sign = terms[3];
        for (ptrdiff_t b = 0; b < n_b; b++, right += n)
            for (ptrdiff_t a = 0; a < n_a; a++) {
                lanes sum = right[0] * left[a * n];
                for (ptrdiff_t l = 1; l < n; l++) sum += right[l] * left[a * n + l];
                *to++ += sign * (((sum[0] + sum[4]) + (sum[2] + sum[6]))
                                 + ((sum[1] + sum[5]) + (sum[3] + sum[7])));
            }
    }
}

#endif
