/* Looks up two-electron integrals over spin orbitals in a table over spatial ones. */
#ifndef BIVARMRCC_REPULSION_H
#define BIVARMRCC_REPULSION_H
#include "simd.h"

/* (wx|yz) = data[row_start[w, x] + position[y, z]], with both tables n by n. */
typedef struct {
    const double *data;
    const int64_t *row_start, *position;
    ptrdiff_t n;
} Lookup;

/* The pair with the lowest orbital gives the row: the others may be absent, and are far apart. */
INLINED void order_pairs(int32_t n, int32_t w, int32_t x, int32_t y, int32_t z, int32_t *pairs[2])
{
    const int keep = (w < x ? w : x) <= (y < z ? y : z);
    *pairs[0] = keep ? w * n + x : y * n + z;
    *pairs[1] = keep ? y * n + z : w * n + x;
}

static inline double look_up(Lookup table, int32_t w, int32_t x, int32_t y, int32_t z)
{
    int32_t row, column;
    order_pairs(table.n, w, x, y, z, (int32_t *[]){&row, &column});
    return table.data[table.row_start[row] + table.position[column]];
}

#define AT_ONCE 192

/* out = <pq||rs> = (pr|qs) - (ps|qr), where spin orbitals from n on have β spin. The integrals
   lie far apart in memory, so many are asked for before the first is waited for. */
FOR_EACH_CPU static void antisymmetrised(
    double *out, ptrdiff_t count, Lookup table, const int32_t *p, const int32_t *q,
    const int32_t *r, const int32_t *s)
{
    static const double zero = 0;
    const int32_t n = table.n;
    for (; count > 0; count -= AT_ONCE, out += AT_ONCE) {
        const int length = count < AT_ONCE ? count : AT_ONCE;
        int32_t rows[2][AT_ONCE], columns[2][AT_ONCE], allowed[2][AT_ONCE];
        const double *terms[2][AT_ONCE];
        for (int k = 0; k < length; k++, p++, q++, r++, s++) { /* this loop takes vectors */
            const int32_t a = *p < n ? 0 : n, b = *q < n ? 0 : n;
            const int32_t c = *r < n ? 0 : n, d = *s < n ? 0 : n;
            order_pairs(n, *p - a, *r - c, *q - b, *s - d, (int32_t *[]){rows[0] + k, columns[0] + k});
            order_pairs(n, *p - a, *s - d, *q - b, *r - c, (int32_t *[]){rows[1] + k, columns[1] + k});
            allowed[0][k] = (a == c) & (b == d), allowed[1][k] = (a == d) & (b == c);
        }
        for (int term = 0; term < 2; term++)
            for (int k = 0; k < length; k++) {
                terms[term][k] = &zero;
                if (allowed[term][k]) {
                    terms[term][k] = table.data + table.row_start[rows[term][k]]
                                     + table.position[columns[term][k]];
                    __builtin_prefetch(terms[term][k]);
                }
            }
        for (int k = 0; k < length; k++) out[k] = *terms[0][k] - *terms[1][k];
    }
}

#endif
