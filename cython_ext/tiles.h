/* Moves a tile of a matrix between a blocked tensor and a buffer. A tile's lanes share their hole
   element, and its rows are a run of hole elements times a run of particle elements. So two small
   tables give where each element is stored. */
#ifndef BIVARMRCC_TILES_H
#define BIVARMRCC_TILES_H
#include <sched.h>
#include <stddef.h>
#include <stdint.h>

/* A code is 4 · position + one of these. */
enum { PLUS, MINUS, NOWHERE };

/* One monomial of an element: where it is in the buffer and in the tensor, and its sign. */
typedef struct {
    int64_t copy, stored;
    double sign;
} Component;

/* Element [hole, row, lane] is stored at
   data + hole_stride · position(holes[hole · hole_step]) + stride · position(codes[row, lane]). */
typedef struct {
    double *data, *buffer;
    const uint32_t *holes, *codes;
    ptrdiff_t n_holes, n_rows, n_lanes;
    ptrdiff_t hole_step, code_row, buffer_row, hole_stride, stride;
    double weight;
    const Component *parts;
    ptrdiff_t n_parts;
    int shared; /* other threads may be writing too */
} Tile;

#define MOVER static inline __attribute__((always_inline)) void

typedef double twins __attribute__((vector_size(16), aligned(8), may_alias));

/* So many `parts` of two neighbouring lanes at a time, or of the one that is left. */
MOVER move_parts(
    const int gather, const int n_parts, const Tile *tile, const Component *parts, double *stored,
    double *copy, double weight)
{
    static const double SIGNS[4] = {[PLUS] = 1, [MINUS] = -1, [NOWHERE] = 0};
    double factors[4], *data[4], *buffer[4];
    for (int k = 0; k < n_parts; k++) {
        factors[k] = weight * parts[k].sign;
        data[k] = stored + parts[k].stored, buffer[k] = copy + parts[k].copy;
    }
    const ptrdiff_t stride = tile->stride, n_lanes = tile->n_lanes;
    const ptrdiff_t code_row = tile->code_row, buffer_row = tile->buffer_row;
    const uint32_t *codes = tile->codes;
    for (ptrdiff_t row = 0, rows = tile->n_rows; rows--; codes += code_row, row += buffer_row) {
        ptrdiff_t lane = 0;
        for (; lane + 1 < n_lanes; lane += 2) {
            const ptrdiff_t one = (codes[lane] >> 2) * stride, two = (codes[lane + 1] >> 2) * stride;
            const twins signs = {SIGNS[codes[lane] & 3], SIGNS[codes[lane + 1] & 3]};
            for (int k = 0; k < n_parts; k++) {
                twins *both = (twins *)(buffer[k] + row + lane);
                if (gather) {
                    *both = factors[k] * signs * (twins){data[k][one], data[k][two]};
                } else {
                    const twins added = factors[k] * signs * *both;
                    data[k][one] += added[0];
                    data[k][two] += added[1];
                }
            }
        }
        for (int k = 0; k < n_parts && lane < n_lanes; k++) {
            double *element = data[k] + (codes[lane] >> 2) * stride;
            if (gather)
                buffer[k][row + lane] = factors[k] * SIGNS[codes[lane] & 3] * *element;
            else
                *element += factors[k] * SIGNS[codes[lane] & 3] * buffer[k][row + lane];
        }
    }
}

/* The rows of one hole element. */
MOVER move_rows(const int gather, const Tile *tile, double *stored, double *copy, double weight)
{
    const Component *parts = tile->parts, *end = parts + tile->n_parts;
    if (tile->n_parts > 4 && tile->n_lanes * tile->n_rows < 4) {
        for (ptrdiff_t row = 0; row < tile->n_rows; row++)
            for (ptrdiff_t lane = 0; lane < tile->n_lanes; lane++) {
                const uint32_t code = tile->codes[row * tile->code_row + lane];
                if (code & NOWHERE) continue;
                const double factor = code & MINUS ? -weight : weight;
                double *data = stored + (code >> 2) * tile->stride;
                double *buffer = copy + row * tile->buffer_row + lane;
                for (const Component *part = parts; part < end; part++)
                    if (gather)
                        buffer[part->copy] = factor * part->sign * data[part->stored];
                    else
                        data[part->stored] += factor * part->sign * buffer[part->copy];
            }
        return;
    }
    for (; end - parts >= 4; parts += 4) move_parts(gather, 4, tile, parts, stored, copy, weight);
    if (end - parts >= 2) move_parts(gather, 2, tile, parts, stored, copy, weight), parts += 2;
    if (parts < end) move_parts(gather, 1, tile, parts, stored, copy, weight);
}

/* What different hole elements store never overlaps, so a lock need only stand for one of them. */
#define LOCK_BITS 10
static struct { _Alignas(64) char taken; } tile_locks[1 << LOCK_BITS];

static inline char *take_lock(const double *stored)
{
    const uint64_t hash = (uintptr_t)stored * UINT64_C(0x9E3779B97F4A7C15);
    char *lock = &tile_locks[hash >> (64 - LOCK_BITS)].taken;
    while (__atomic_test_and_set(lock, __ATOMIC_ACQUIRE))
        for (int tries = 0; __atomic_load_n(lock, __ATOMIC_RELAXED); tries++)
            if (tries > 2000) sched_yield(); /* its holder may be waiting for a core */
    return lock;
}

MOVER move_tile(const int gather, const Tile *tile)
{
    for (ptrdiff_t hole = 0; hole < tile->n_holes; hole++) {
        const uint32_t code = tile->holes[hole * tile->hole_step];
        if (code & NOWHERE) continue;
        double *stored = tile->data + (code >> 2) * tile->hole_stride;
        char *lock = !gather && tile->shared ? take_lock(stored) : NULL;
        move_rows(gather, tile, stored, tile->buffer + hole * tile->n_rows * tile->buffer_row,
                  code & MINUS ? -tile->weight : tile->weight);
        if (lock) __atomic_clear(lock, __ATOMIC_RELEASE);
    }
}

/* These are plain loops: the gather instructions of AVX-512 proved slower. */
static void gather_tile(const Tile *tile) { move_tile(1, tile); }
static void scatter_tile(const Tile *tile) { move_tile(0, tile); }

#endif
