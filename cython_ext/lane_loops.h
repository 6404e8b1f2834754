/* The loops of lanes.h for one instruction set, with so many REGISTERS of VECTOR numbers.
   A tile's sizes are constants wherever it is inlined, so that its sums stay in registers. */
#define vector NAMED(vector)
typedef double vector __attribute__((vector_size(8 * VECTOR), aligned(8), may_alias));
#define EXPAND_ROWS (REGISTERS / 4)
#define REDUCE_ROWS (REGISTERS == 32 ? 4 : 3)

TARGET INLINED void NAMED(expand_tile)(
    const int rows, const int vectors, const Product *x, double *q, const double *p,
    const double *s)
{
    const ptrdiff_t width = x->width, n_a = x->n_a, s_a = x->s_a, s_b = x->s_b;
    vector sum[EXPAND_ROWS][3];
    UNROLLED for (int b = 0; b < rows; b++)
        UNROLLED for (int v = 0; v < vectors; v++) sum[b][v] = (vector){0};
    for (int sign = !x->n_terms[0];; sign++) {
        const int64_t *term = x->terms[sign], *end = term + 2 * x->n_terms[sign];
        for (; term < end; term += 2) {
            const double *row = p + term[0], *factor = s + term[1];
            for (ptrdiff_t a = n_a; a--; row += width, factor += s_a) {
                vector lanes[3];
                UNROLLED for (int v = 0; v < vectors; v++) lanes[v] = ((vector *)row)[v];
                UNROLLED for (int b = 0; b < rows; b++)
                    UNROLLED for (int v = 0; v < vectors; v++)
                        sum[b][v] += factor[b * s_b] * lanes[v];
            }
        }
        if (sign) break;
        UNROLLED for (int b = 0; b < rows; b++)
            UNROLLED for (int v = 0; v < vectors; v++) sum[b][v] = -sum[b][v];
    }
    const double weight = x->weight;
    UNROLLED for (int b = 0; b < rows; b++)
        UNROLLED for (int v = 0; v < vectors; v++)
            ((vector *)(q + b * width))[v] += weight * sum[b][v];
}

TARGET INLINED void NAMED(expand_rows)(const int rows, const Product *x, ptrdiff_t b)
{
    const double *p = x->p, *s = x->s + b * x->s_b;
    double *q = x->q + b * x->width;
    for (ptrdiff_t left = x->count; left > 0; left -= PANEL_LANES, p += x->p_panel, q += x->q_panel) {
        const ptrdiff_t lanes = left < PANEL_LANES ? left : PANEL_LANES;
        for (ptrdiff_t l = 0; l < lanes; l += 3 * VECTOR)
            if (lanes - l > 2 * VECTOR)
                NAMED(expand_tile)(rows, 3, x, q + l, p + l, s);
            else if (lanes - l > VECTOR)
                NAMED(expand_tile)(rows, 2, x, q + l, p + l, s);
            else
                NAMED(expand_tile)(rows, 1, x, q + l, p + l, s);
    }
}

TARGET static void NAMED(expand)(const Product *x)
{
    ptrdiff_t b = 0;
#define TAKE(rows) \
    if (rows <= EXPAND_ROWS) \
        for (; x->n_b - b >= rows; b += rows) NAMED(expand_rows)(rows, x, b);
    TAKE(8) TAKE(6) TAKE(4) TAKE(3) TAKE(2) TAKE(1)
#undef TAKE
}

TARGET INLINED double NAMED(total)(vector sum)
{
    typedef double pair __attribute__((vector_size(16)));
    union { vector whole; pair pairs[VECTOR / 2]; } parts = {sum};
    pair total = parts.pairs[0];
    UNROLLED for (int k = 1; k < VECTOR / 2; k++) total += parts.pairs[k];
    return total[0] + total[1];
}

TARGET INLINED void NAMED(reduce_tile)(
    const int rows, const int columns, const Product *x, ptrdiff_t a0, ptrdiff_t b0)
{
    const ptrdiff_t width = x->width;
    vector sum[4][4];
    UNROLLED for (int b = 0; b < rows; b++)
        UNROLLED for (int a = 0; a < columns; a++) sum[b][a] = (vector){0};
    for (int sign = !x->n_terms[0];; sign++) {
        const int64_t *term = x->terms[sign], *end = term + 2 * x->n_terms[sign];
        for (; term < end; term += 2) {
            const double *p = x->p + term[0] + a0 * width, *q = x->q + term[1] + b0 * width;
            for (ptrdiff_t left = x->count; left > 0;
                 left -= PANEL_LANES, p += x->p_panel, q += x->q_panel)
                for (ptrdiff_t l = 0; l < left && l < PANEL_LANES; l += VECTOR)
                    UNROLLED for (int b = 0; b < rows; b++)
                        UNROLLED for (int a = 0; a < columns; a++)
                            sum[b][a] +=
                                *(vector *)(q + b * width + l) * *(vector *)(p + a * width + l);
        }
        if (sign) break;
        UNROLLED for (int b = 0; b < rows; b++)
            UNROLLED for (int a = 0; a < columns; a++) sum[b][a] = -sum[b][a];
    }
    const ptrdiff_t s_a = x->s_a, s_b = x->s_b;
    const double weight = x->weight;
    double *s = x->s + a0 * s_a + b0 * s_b;
    UNROLLED for (int b = 0; b < rows; b++)
        UNROLLED for (int a = 0; a < columns; a++)
            s[a * s_a + b * s_b] += weight * NAMED(total)(sum[b][a]);
}

TARGET INLINED void NAMED(reduce_rows)(const int rows, const Product *x, ptrdiff_t b)
{
    ptrdiff_t a = 0;
    for (; x->n_a - a >= 4; a += 4) NAMED(reduce_tile)(rows, 4, x, a, b);
    for (; x->n_a - a >= 2; a += 2) NAMED(reduce_tile)(rows, 2, x, a, b);
    if (a < x->n_a) NAMED(reduce_tile)(rows, 1, x, a, b);
}

TARGET static void NAMED(reduce)(const Product *x)
{
    ptrdiff_t b = 0;
    for (; x->n_b - b >= REDUCE_ROWS; b += REDUCE_ROWS) NAMED(reduce_rows)(REDUCE_ROWS, x, b);
    for (; x->n_b - b >= 2; b += 2) NAMED(reduce_rows)(2, x, b);
    if (b < x->n_b) NAMED(reduce_rows)(1, x, b);
}

#undef vector
#undef EXPAND_ROWS
#undef REDUCE_ROWS
#undef NAMED
#undef TARGET
#undef VECTOR
#undef REGISTERS
