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

typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
#define INLINED static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8")

/* DGEMM would need the rows side by side, and then pack both factors again. */
#define TILE 12
INLINED void weigh_tile(
    const int columns, double *out, ptrdiff_t width, const double *weights, const double *vector,
    const int64_t *rows, ptrdiff_t n_rows)
{
    quad sum[12];
    _Pragma("GCC unroll 12") for (int k = 0; k < 3 * columns; k++) sum[k] = (quad){0, 0, 0, 0};
    for (ptrdiff_t a = 0; a < n_rows; a++) {
        const quad *weight = (const quad *)(weights + a * width);
        const double *row = vector + rows[a];
        UNROLLED for (int j = 0; j < columns; j++)
            UNROLLED for (int l = 0; l < 3; l++) sum[3 * j + l] += row[j] * weight[l];
    }
    UNROLLED for (int j = 0; j < columns; j++)
        UNROLLED for (int l = 0; l < 3; l++) ((quad *)(out + j * width))[l] = sum[3 * j + l];
}

/* out[j][e] = sum over a of vector[rows[a] + j] * weights[a][e], for e below a `width` that is a
   multiple of TILE. */
FOR_EACH_CPU static void weigh_rows(
    double *out, ptrdiff_t count, ptrdiff_t width, const double *weights, const double *vector,
    const int64_t *rows, ptrdiff_t n_rows)
{
    for (ptrdiff_t e = 0; e < width; e += TILE) {
        ptrdiff_t j = 0;
        for (; j + 4 <= count; j += 4)
            weigh_tile(4, out + j * width + e, width, weights + e, vector + j, rows, n_rows);
        for (; j < count; j++)
            weigh_tile(1, out + j * width + e, width, weights + e, vector + j, rows, n_rows);
    }
}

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

/* Matrix products too small or too thin for DGEMM, which would spend its time packing them.
   Rows of p and q are `width` long, a multiple of LANES, and `p_stride` and `q_stride` apart.
   Each row of `terms` holds three matrix numbers, which `role` assigns to p, q and s, then a sign.
*/
#define LANES 8

/* `rows` and `quads` are constants, so that the sums stay in registers. */
INLINED void expand_tile(
    const int rows, const int quads, double *q, ptrdiff_t q_stride, const double *p,
    ptrdiff_t p_stride, const double *s, ptrdiff_t n_a, double weight)
{
    quad sum[8];
    UNROLLED for (int b = 0; b < rows; b++)
        UNROLLED for (int l = 0; l < quads; l++) sum[b * quads + l] = s[b * n_a] * ((quad *)p)[l];
    for (ptrdiff_t a = 1; a < n_a; a++) {
        const quad *row = (const quad *)(p + a * p_stride);
        UNROLLED for (int b = 0; b < rows; b++)
            UNROLLED for (int l = 0; l < quads; l++) sum[b * quads + l] += s[b * n_a + a] * row[l];
    }
    UNROLLED for (int b = 0; b < rows; b++)
        UNROLLED for (int l = 0; l < quads; l++)
            ((quad *)(q + b * q_stride))[l] += weight * sum[b * quads + l];
}

INLINED void expand_rows(
    const int rows, double *q, ptrdiff_t q_stride, const double *p, ptrdiff_t p_stride,
    const double *s, ptrdiff_t n_a, ptrdiff_t width, double weight)
{
    const int widest = rows > 2 ? 2 : 8 / rows;
    ptrdiff_t l = 0;
    for (; l + 4 * widest <= width; l += 4 * widest)
        expand_tile(rows, widest, q + l, q_stride, p + l, p_stride, s, n_a, weight);
    for (; rows <= 2 && l < width; l += LANES)
        expand_tile(rows, 2, q + l, q_stride, p + l, p_stride, s, n_a, weight);
}

/* q[b][:] += weight * sign * s[b][a] * p[a][:] */
FOR_EACH_CPU static void expand_small(
    double *q, ptrdiff_t q_stride, const double *p, ptrdiff_t p_stride, const double *s,
    ptrdiff_t n_a, ptrdiff_t n_b, ptrdiff_t width, double weight, const int32_t *terms,
    ptrdiff_t n_terms, const int *role)
{
    for (; n_terms--; terms += 4) {
        const double *from = p + terms[role[0]] * n_a * p_stride;
        double *to = q + terms[role[1]] * n_b * q_stride;
        const double *factor = s + terms[role[2]] * n_a * n_b, scale = weight * terms[3];
        ptrdiff_t left = n_b;
        for (; left >= 4; left -= 4, to += 4 * q_stride, factor += 4 * n_a)
            expand_rows(4, to, q_stride, from, p_stride, factor, n_a, width, scale);
        if (left == 3) expand_rows(3, to, q_stride, from, p_stride, factor, n_a, width, scale);
        if (left == 2) expand_rows(2, to, q_stride, from, p_stride, factor, n_a, width, scale);
        if (left == 1) expand_rows(1, to, q_stride, from, p_stride, factor, n_a, width, scale);
    }
}

INLINED void reduce_tile(
    const int rows, const int columns, double *s, ptrdiff_t n_a, const double *p,
    ptrdiff_t p_stride, const double *q, ptrdiff_t q_stride, ptrdiff_t width, double weight)
{
    quad sum[8];
    UNROLLED for (int k = 0; k < rows * columns; k++) sum[k] = (quad){0, 0, 0, 0};
    for (ptrdiff_t l = 0; l < width; l += 4)
        UNROLLED for (int b = 0; b < rows; b++)
            UNROLLED for (int a = 0; a < columns; a++)
                sum[b * columns + a] +=
                    *(quad *)(q + b * q_stride + l) * *(quad *)(p + a * p_stride + l);
    UNROLLED for (int b = 0; b < rows; b++)
        UNROLLED for (int a = 0; a < columns; a++) {
            const quad total = sum[b * columns + a];
            s[b * n_a + a] += weight * ((total[0] + total[2]) + (total[1] + total[3]));
        }
}

INLINED void reduce_rows(
    const int rows, double *s, ptrdiff_t n_a, const double *p, ptrdiff_t p_stride,
    const double *q, ptrdiff_t q_stride, ptrdiff_t width, double weight)
{
    const int widest = rows > 2 ? 2 : 4;
    ptrdiff_t a = 0;
    for (; a + widest <= n_a; a += widest)
        reduce_tile(
            rows, widest, s + a, n_a, p + a * p_stride, p_stride, q, q_stride, width, weight);
    for (; a < n_a; a++)
        reduce_tile(rows, 1, s + a, n_a, p + a * p_stride, p_stride, q, q_stride, width, weight);
}

/* s[b][a] += weight * sign * (q[b][:] . p[a][:]) */
FOR_EACH_CPU static void reduce_small(
    const double *q, ptrdiff_t q_stride, const double *p, ptrdiff_t p_stride, double *s,
    ptrdiff_t n_a, ptrdiff_t n_b, ptrdiff_t width, double weight, const int32_t *terms,
    ptrdiff_t n_terms, const int *role)
{
    for (; n_terms--; terms += 4) {
        const double *first = p + terms[role[0]] * n_a * p_stride;
        const double *second = q + terms[role[1]] * n_b * q_stride, scale = weight * terms[3];
        double *to = s + terms[role[2]] * n_a * n_b;
        ptrdiff_t left = n_b;
        for (; left >= 4; left -= 4, second += 4 * q_stride, to += 4 * n_a)
            reduce_rows(4, to, n_a, first, p_stride, second, q_stride, width, scale);
        if (left == 3) reduce_rows(3, to, n_a, first, p_stride, second, q_stride, width, scale);
        if (left == 2) reduce_rows(2, to, n_a, first, p_stride, second, q_stride, width, scale);
        if (left == 1) reduce_rows(1, to, n_a, first, p_stride, second, q_stride, width, scale);
    }
}

#endif
