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

#endif
