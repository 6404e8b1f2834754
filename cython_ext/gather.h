/* Moves one row of a matrix between a blocked tensor and a buffer. Finding the addresses and
   following them are separate loops: the second is short, so many of its cache misses overlap. */
#ifndef BIVARMRCC_GATHER_H
#define BIVARMRCC_GATHER_H
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#define PAGE_BITS 6 /* an entry of a side table is ±(position << PAGE_BITS | page): see codes.py */
#define PAGE_MASK 63
/* Any other address is 2 * offset, plus 1 for a minus sign. So offsets must stay below 2^31 - 1. */
#define NOWHERE UINT32_MAX

static void find_addresses(
    uint32_t *restrict addresses, ptrdiff_t count, const int32_t *holes, const int32_t *particles,
    const int32_t *inner_hole, const int32_t *inner_particle, const int64_t *block_start,
    const int64_t *particle_count, int64_t stride)
{
    for (ptrdiff_t i = 0; i < count; i++) {
        const int32_t h = holes[inner_hole[i]], p = particles[inner_particle[i]];
        const uint32_t hole = abs(h), particle = abs(p), page = particle & PAGE_MASK;
        const int64_t start = block_start[(hole & PAGE_MASK) << PAGE_BITS | page];
        const int64_t row =
            (hole >> PAGE_BITS) * particle_count[page] + (particle >> PAGE_BITS);
        addresses[i] =
            (uint32_t)(2 * (start + stride * row) + ((h ^ p) < 0)) | (uint32_t)(start >> 63);
    }
}

/* One monomial of an element: where it is in the buffer and in the tensor, and its sign. */
typedef struct {
    int64_t copy, stored, negative;
} Component;

static const double SIGNS[2] = {1, -1};

#define MOVE(i, k) \
    if (gather) \
        buffer[i * stride + parts[k].copy] = \
            SIGNS[(address & 1) ^ parts[k].negative] * data[(address >> 1) + parts[k].stored]; \
    else \
        data[(address >> 1) + parts[k].stored] += \
            SIGNS[(address & 1) ^ parts[k].negative] * buffer[i * stride + parts[k].copy];

static inline __attribute__((always_inline)) void move_row(
    const int gather, double *restrict data, double *restrict buffer, ptrdiff_t stride,
    const uint32_t *restrict addresses, ptrdiff_t count, const Component *restrict parts,
    ptrdiff_t n_parts)
{
    if (n_parts <= 4 && n_parts <= count) {
        for (ptrdiff_t k = 0; k < n_parts; k++)
            for (ptrdiff_t i = 0; i < count; i++) {
                const uint32_t address = addresses[i];
                if (address != NOWHERE) { MOVE(i, k) }
            }
        return;
    }
    for (ptrdiff_t i = 0; i < count; i++) {
        const uint32_t address = addresses[i];
        if (address != NOWHERE)
            for (ptrdiff_t k = 0; k < n_parts; k++) { MOVE(i, k) }
    }
}

#endif
