/* Moves a tile of a matrix between a blocked tensor and a buffer. All elements of a tile share
   their holes, so a small table gives where each one's particles are stored. */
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

typedef struct {
    double *data, *buffer;
    const uint32_t *codes; /* [row, lane] */
    ptrdiff_t n_rows, n_lanes;
    ptrdiff_t stride, code_row, buffer_row; /* from one position, or row, to the next */
    double weight;
    const Component *parts;
    ptrdiff_t n_parts;
} Tile;

static inline __attribute__((always_inline)) void move_parts(
    const int gather, const int n_parts, const Tile *tile, const Component *parts)
{
    double factors[4][3];
    double *data[4], *buffer[4];
    for (int k = 0; k < n_parts; k++) {
        factors[k][PLUS] = tile->weight * parts[k].sign;
        factors[k][MINUS] = -factors[k][PLUS];
        factors[k][NOWHERE] = 0;
        data[k] = tile->data + parts[k].stored, buffer[k] = tile->buffer + parts[k].copy;
    }
    const ptrdiff_t stride = tile->stride, n_lanes = tile->n_lanes;
    const ptrdiff_t code_row = tile->code_row, buffer_row = tile->buffer_row;
    const uint32_t *codes = tile->codes;
    for (ptrdiff_t row = 0, rows = tile->n_rows; rows--; codes += code_row, row += buffer_row)
        for (ptrdiff_t lane = 0; lane < n_lanes; lane++) {
            const ptrdiff_t place = (codes[lane] >> 2) * stride, kind = codes[lane] & 3;
            for (int k = 0; k < n_parts; k++)
                if (gather)
                    buffer[k][row + lane] = factors[k][kind] * data[k][place];
                else
                    data[k][place] += factors[k][kind] * buffer[k][row + lane];
        }
}

static inline __attribute__((always_inline)) void move_tile(const int gather, const Tile *tile)
{
    const Component *parts = tile->parts, *end = parts + tile->n_parts;
    if (tile->n_parts > 4 && tile->n_lanes * tile->n_rows < 4) {
        for (ptrdiff_t row = 0; row < tile->n_rows; row++)
            for (ptrdiff_t lane = 0; lane < tile->n_lanes; lane++) {
                const uint32_t code = tile->codes[row * tile->code_row + lane];
                if (code & NOWHERE) continue;
                const double weight = code & MINUS ? -tile->weight : tile->weight;
                double *data = tile->data + (code >> 2) * tile->stride;
                double *buffer = tile->buffer + row * tile->buffer_row + lane;
                for (const Component *part = parts; part < end; part++)
                    if (gather)
                        buffer[part->copy] = weight * part->sign * data[part->stored];
                    else
                        data[part->stored] += weight * part->sign * buffer[part->copy];
            }
        return;
    }
    for (; end - parts >= 4; parts += 4) move_parts(gather, 4, tile, parts);
    if (end - parts >= 2) move_parts(gather, 2, tile, parts), parts += 2;
    if (parts < end) move_parts(gather, 1, tile, parts);
}

static void gather_tile(const Tile *tile) { move_tile(1, tile); }

/* Tiles with different holes never overlap, so a lock need only stand for `data`. */
#define LOCK_BITS 10
static struct { _Alignas(64) char taken; } tile_locks[1 << LOCK_BITS];

static void scatter_tile(const Tile *tile, int shared)
{
    const uint64_t hash = (uintptr_t)tile->data * UINT64_C(0x9E3779B97F4A7C15);
    char *lock = &tile_locks[hash >> (64 - LOCK_BITS)].taken;
    while (shared && __atomic_test_and_set(lock, __ATOMIC_ACQUIRE))
        for (int tries = 0; __atomic_load_n(lock, __ATOMIC_RELAXED); tries++)
            if (tries > 2000) sched_yield(); /* its holder may be waiting for a core */
    move_tile(0, tile);
    if (shared) __atomic_clear(lock, __ATOMIC_RELEASE);
}

#endif
