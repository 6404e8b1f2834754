/* The (T) kernel's passes over one block. */
#ifndef BIVARMRCC_TRIPLES_H
#define BIVARMRCC_TRIPLES_H
#include "simd.h"

INLINED void add_strided(
    double *restrict block, const double *restrict part, const ptrdiff_t *sizes,
    const ptrdiff_t *strides, const ptrdiff_t width)
{
    const ptrdiff_t n_c = sizes[2], c_stride = strides[2];
    for (ptrdiff_t a = 0; a < sizes[0]; a++)
        for (ptrdiff_t b = 0; b < sizes[1]; b++, block += n_c * width) {
            const double *row = part + a * strides[0] + b * strides[1];
            if (c_stride == width)
                for (ptrdiff_t k = 0; k < n_c * width; k++) block[k] += row[k];
            else
                for (ptrdiff_t c = 0; c < n_c; c++)
                    for (ptrdiff_t k = 0; k < width; k++)
                        block[c * width + k] += row[c * c_stride + k];
        }
}

/* block[a][b][c][k] += part[a * strides[0] + b * strides[1] + c * strides[2] + k] */
FOR_EACH_CPU static void add_reordered(
    double *block, const double *part, const ptrdiff_t *sizes, const ptrdiff_t *strides,
    ptrdiff_t width)
{
    if (width == 1) add_strided(block, part, sizes, strides, 1);
    else if (width == 2) add_strided(block, part, sizes, strides, 2);
    else add_strided(block, part, sizes, strides, width);
}

/* panel[j][i] = factor * matrix[i][j] */
FOR_EACH_CPU static void copy_transposed(
    double *restrict panel, const double *restrict matrix, ptrdiff_t rows, ptrdiff_t k,
    double factor)
{
    for (ptrdiff_t j = 0; j < k; j++)
        for (ptrdiff_t i = 0; i < rows; i++) panel[j * rows + i] = factor * matrix[i * k + j];
}

/* The sum of left[k][i] * right[k][i] / (outer[i] + inner[k]). */
FOR_EACH_CPU static double block_energy(
    const double *left, const double *right, const double *outer, const double *inner,
    ptrdiff_t n_outer, ptrdiff_t width)
{
    double sum = 0;
    for (ptrdiff_t k = 0; k < width; k++, left += n_outer, right += n_outer) {
        _Pragma("omp simd reduction(+ : sum)")
        for (ptrdiff_t i = 0; i < n_outer; i++) sum += left[i] * right[i] / (outer[i] + inner[k]);
    }
    return sum;
}

#endif
