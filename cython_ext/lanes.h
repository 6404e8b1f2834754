/* The matrix products of the tensor engine, on operands that are stored in panels.

   A panel is up to PANEL_LANES neighbouring elements of a long index L, its *lanes*, with a row of
   `width` numbers for each element of the other index. That is the form into which DGEMM would
   first copy its operands, so here the gather is the only copy. Whole vectors of LANES numbers are
   read and written, and lanes past the end of L must hold zeros. */
#ifndef BIVARMRCC_LANES_H
#define BIVARMRCC_LANES_H
#include <stddef.h>
#include <stdint.h>

#include "simd.h"

#define LANES 8
#define PANEL_LANES 24

/* A signed sum of products that share their result. Each term is two offsets: into p, and into
   the other factor. */
typedef struct {
    double *p, *q, *s;
    ptrdiff_t p_panel, q_panel; /* from one panel to the next */
    ptrdiff_t count, width;     /* all lanes, and the length of a row */
    ptrdiff_t n_a, n_b, s_a, s_b; /* S[a, b] is s[a * s_a + b * s_b] */
    double weight;
    const int64_t *terms[2]; /* those with a minus sign, and those with a plus */
    ptrdiff_t n_terms[2];
} Product;

/* Each instruction set gets tiles that fill its registers. */
#if defined(__x86_64__)
#define NAMED(name) name##_avx512
#define TARGET __attribute__((target("avx512f,fma")))
#define VECTOR 8
#define REGISTERS 32
#include "lane_loops.h"
#define NAMED(name) name##_avx2
#define TARGET __attribute__((target("avx2,fma")))
#define VECTOR 4
#define REGISTERS 16
#include "lane_loops.h"
#define REGISTERS 16
#else
#define REGISTERS 32
#endif
#define NAMED(name) name##_plain
#define TARGET
#define VECTOR 2
#include "lane_loops.h"

static void (*expand_block)(const Product *) = expand_plain;
/* S[a, b] += weight · Σ ± Σ_L P[L, a] Q[L, b] */
static void (*reduce_panels)(const Product *) = reduce_plain;

/* Takes the widest vectors that the processor has, up to `most` numbers, and returns their width. */
static int choose_panel_loops(int most)
{
    expand_block = expand_plain, reduce_panels = reduce_plain;
#if defined(__x86_64__)
    if (most >= 8 && __builtin_cpu_supports("avx512f"))
        return expand_block = expand_avx512, reduce_panels = reduce_avx512, 8;
    if (most >= 4 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return expand_block = expand_avx2, reduce_panels = reduce_avx2, 4;
#endif
    return 2;
}

#define CACHED_NUMBERS 46080 /* of P, which every tile of b reads again */
#define LONGEST_SUM 384      /* so that a tile's part of S stays in the first-level cache */

/* Q[L, b] += weight · Σ ± Σ_a P[L, a] S[a, b] */
static inline void expand_panels(const Product *whole)
{
    const ptrdiff_t n_terms = whole->n_terms[0] + whole->n_terms[1];
    ptrdiff_t room = CACHED_NUMBERS / whole->count;
    room = room < LONGEST_SUM ? room : LONGEST_SUM;
    if (whole->n_b <= 8 || n_terms * whole->n_a <= room) {
        expand_block(whole);
        return;
    }
    const ptrdiff_t n_pieces = (whole->n_a + room - 1) / room;
    const ptrdiff_t step = (whole->n_a + n_pieces - 1) / n_pieces, together = room / step;
    Product part = *whole;
    for (int sign = 0; sign < 2; sign++)
        for (ptrdiff_t t = 0; t < whole->n_terms[sign]; t += together)
            for (ptrdiff_t a = 0; a < whole->n_a; a += step) {
                const ptrdiff_t left = whole->n_terms[sign] - t;
                part.terms[sign] = whole->terms[sign] + 2 * t;
                part.n_terms[sign] = left < together ? left : together;
                part.n_terms[!sign] = 0;
                part.n_a = whole->n_a - a < step ? whole->n_a - a : step;
                part.p = whole->p + a * whole->width;
                part.s = whole->s + a * whole->s_a;
                expand_block(&part);
            }
}

#endif
