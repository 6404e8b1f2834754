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

#endif
