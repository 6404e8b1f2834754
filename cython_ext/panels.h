/* Operators on the active space, which act on the columns of a sector's matrix [row, column].

   They work on a panel: PANEL_ROWS rows, turned so that each column is one short vector. The inner
   loops are then as wide for a sector of two columns as for one of thousands. */
#ifndef BIVARMRCC_PANELS_H
#define BIVARMRCC_PANELS_H
#include <math.h>

#include "simd.h"

#define PANEL_ROWS 8
#define EACH_ROW _Pragma("GCC unroll 8") for (int row = 0; row < PANEL_ROWS; row++)

/* A column as two halves, since a vector type wider than the processor's goes through memory. */
typedef double half_column __attribute__((vector_size(32), aligned(8), may_alias));
#define EACH_HALF _Pragma("GCC unroll 2") for (int half = 0; half < 2; half++)
#define HALF(panel, column) (((half_column *)(panel))[2 * (ptrdiff_t)(column) + half])

static inline void load_panel(double *panel, const double *matrix, ptrdiff_t rows, ptrdiff_t columns)
{
    for (ptrdiff_t k = 0; k < columns; k++)
        EACH_ROW panel[k * PANEL_ROWS + row] = row < rows ? matrix[row * columns + k] : 0.0;
}

static inline void store_panel(double *matrix, const double *panel, ptrdiff_t rows, ptrdiff_t columns)
{
    for (ptrdiff_t k = 0; k < columns; k++)
        EACH_ROW if (row < rows) matrix[row * columns + k] = panel[k * PANEL_ROWS + row];
}

/* Products X_I X_J = sign X_K, with I in the model space. A row of `alpha` is (I, J, K, sign) for
   one spin. A row of `beta` is the same for the other, and then the rows of `alpha` that it goes
   with. The sum of the two is a column's number. */
enum { FACTOR, LOWER, UPPER, SIGN, ALPHA_WIDTH, FIRST = ALPHA_WIDTH, LAST, BETA_WIDTH };

#define EACH_PRODUCT \
    for (const int32_t *b = beta; b < beta + BETA_WIDTH * n_beta; b += BETA_WIDTH) \
        for (const int32_t *a = alpha + ALPHA_WIDTH * (ptrdiff_t)b[FIRST], \
                           *end = alpha + ALPHA_WIDTH * (ptrdiff_t)b[LAST]; \
             a < end; a += ALPHA_WIDTH)

/* out[K] = sum of sign model[I] in[J] or, if `transposed`, out[J] = sum of sign model[I] in[K] */
FOR_EACH_CPU static void multiply_panel(
    double *restrict out, const double *restrict in, ptrdiff_t columns, const double *model,
    const int32_t *alpha, const int32_t *beta, ptrdiff_t n_beta, int transposed)
{
    const int from = transposed ? UPPER : LOWER, to = transposed ? LOWER : UPPER;
    memset(out, 0, columns * PANEL_ROWS * sizeof *out);
    EACH_PRODUCT {
        const double factor = a[SIGN] * b[SIGN] * model[a[FACTOR] + b[FACTOR]];
        const int32_t source = a[from] + b[from], target = a[to] + b[to];
        EACH_HALF HALF(out, target) += factor * HALF(in, source);
    }
}

/* sums[I] += sum of sign bra[K] ket[J], for each row of the panel by itself */
FOR_EACH_CPU static void overlap_panels(
    double *restrict sums, const double *restrict bra, const double *restrict ket,
    const int32_t *alpha, const int32_t *beta, ptrdiff_t n_beta)
{
    EACH_PRODUCT {
        const double sign = a[SIGN] * b[SIGN];
        const int32_t i = a[FACTOR] + b[FACTOR], j = a[LOWER] + b[LOWER], k = a[UPPER] + b[UPPER];
        EACH_HALF HALF(sums, i) += sign * HALF(bra, k) * HALF(ket, j);
    }
}

/* `count` columns at a time stay in registers, while their rows of `modes` pass. */
static inline __attribute__((always_inline)) void exchange_columns(
    const int count, const int to_modes, double *restrict columns, double *restrict in_modes,
    const double *modes, ptrdiff_t n_modes)
{
    half_column held[8];
    _Pragma("GCC unroll 4") for (int k = 0; k < count; k++)
        EACH_HALF held[2 * k + half] = to_modes ? HALF(columns, k) : (half_column){0, 0, 0, 0};
    for (ptrdiff_t m = 0; m < n_modes; m++)
        EACH_HALF {
            half_column mode = HALF(in_modes, m);
            _Pragma("GCC unroll 4") for (int k = 0; k < count; k++) {
                if (to_modes) mode += modes[k * n_modes + m] * held[2 * k + half];
                else held[2 * k + half] += modes[k * n_modes + m] * mode;
            }
            if (to_modes) HALF(in_modes, m) = mode;
        }
    if (!to_modes)
        _Pragma("GCC unroll 4") for (int k = 0; k < count; k++)
            EACH_HALF HALF(columns, k) = held[2 * k + half];
}

static inline __attribute__((always_inline)) void change_basis(
    const int to_modes, double *panel, double *in_modes, const double *modes, ptrdiff_t columns,
    ptrdiff_t n_modes)
{
    ptrdiff_t k = 0;
    for (; k + 4 <= columns; k += 4)
        exchange_columns(4, to_modes, panel + k * PANEL_ROWS, in_modes, modes + k * n_modes, n_modes);
    for (; k < columns; k++)
        exchange_columns(1, to_modes, panel + k * PANEL_ROWS, in_modes, modes + k * n_modes, n_modes);
}

/* As `away_from_zero` in _cc/preconditioner.py. */
typedef struct { double frequency, smallest, level_shift; } Denominator;

static inline double safe_gap(float stored, Denominator how)
{
    const double gap = stored - how.frequency, size = fabs(gap);
    return copysign((size > how.smallest ? size : how.smallest) + how.level_shift, gap);
}

FOR_EACH_CPU static void divide_by_gaps(
    double *out, const double *in, const float *gaps, ptrdiff_t count, Denominator how)
{
    for (ptrdiff_t k = 0; k < count; k++) out[k] = in[k] / safe_gap(gaps[k], how);
}

/* panel = modes (modes^T panel / gaps), for modes [column, mode] and gaps [row, mode] */
FOR_EACH_CPU static void divide_in_modes(
    double *panel, double *in_modes, const double *modes, const float *gaps, ptrdiff_t rows,
    ptrdiff_t columns, ptrdiff_t n_modes, Denominator how)
{
    memset(in_modes, 0, n_modes * PANEL_ROWS * sizeof *in_modes);
    change_basis(1, panel, in_modes, modes, columns, n_modes);
    for (ptrdiff_t m = 0; m < n_modes; m++) {
        float own[PANEL_ROWS];
        EACH_ROW own[row] = gaps[(row < rows ? row : 0) * n_modes + m];
        _Pragma("omp simd") for (int row = 0; row < PANEL_ROWS; row++)
            in_modes[m * PANEL_ROWS + row] /= safe_gap(own[row], how);
    }
    change_basis(0, panel, in_modes, modes, columns, n_modes);
}

#endif
