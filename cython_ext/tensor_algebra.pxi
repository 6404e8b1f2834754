# Active monomials and their products, from tables over the strings of one spin.
# _tensor/monomials.py makes the tables, and says how monomials are numbered.


cdef class Basis:
    """The monomials up to some degree. Sector k has sizes[k] of them, from first[k] on.

    `groups` [β string, α class] has the position in its sector of the first monomial with that β
    string, and how many α strings follow it. `strings` [monomial] is its α and its β string.
    """

    cdef const int64_t[::1] first, sizes
    cdef const int32_t[:, :, ::1] groups
    cdef const int32_t[:, ::1] strings
    cdef const int32_t[:, :, ::1] sector_of
    cdef Py_ssize_t largest

    def __init__(self, first, sizes, groups, strings, sector_of):
        """`sector_of` [α electrons, β electrons, irrep] has no added electrons at its centre."""
        self.first, self.sizes, self.groups, self.strings = first, sizes, groups, strings
        self.sector_of, self.largest = sector_of, sizes.max()

    def sectors(self, int electrons, int irrep, int spin_reach, const int64_t[::1] first,
                int first_sign, const int64_t[::1] second, int second_sign):
        """[first, second]: the sector that completes two charges, given by their keys, or −1."""
        result = np.empty((first.shape[0], second.shape[0]), np.int32)
        cdef int32_t[:, ::1] out = result
        cdef Py_ssize_t a, b, beta, sector, centre = self.sector_of.shape[0] // 2
        for a in range(first.shape[0]):
            for b in range(second.shape[0]):
                beta = first_sign * (8 - first[a] // 8) + second_sign * (8 - second[b] // 8)
                sector = self.sector_of[
                    centre + electrons - beta, centre + beta, (first[a] ^ second[b] ^ irrep) & 7]
                if sector < 0 or not self.sizes[sector] or abs(electrons - 2 * beta) > spin_reach:
                    sector = -1
                out[a, b] = sector
        return result


cdef struct Factors:  # two strings that make a product with a third
    int32_t string[2]
    int32_t rank[2]  # within its class
    int32_t irrep[2]
    int32_t positive


cdef class StringProducts:
    """For one spin, and each of a product's three slots: the strings that go with a given one.

    The rows for slot, string and the class of the first of the other two begin at `start`.
    """

    cdef const int32_t[:, :, ::1] rows, start

    def __init__(self, rows, start):
        self.rows, self.start = rows, start

    cdef inline const Factors *at(self, int slot, Py_ssize_t string,
                                  Py_ssize_t group) noexcept nogil:
        return <const Factors *>&self.rows[slot, self.start[slot, string, group], 0]


cdef struct Sector:
    int64_t alpha, beta  # the first class of strings with its electrons of that spin
    int64_t irrep, odd_alpha, odd_beta


cdef class Products:
    """θ^first θ^second = ±θ^product, for the monomials of three bases in that order of slots."""

    cdef StringProducts alpha, beta
    cdef tuple kept
    cdef void *bases[3]
    cdef const int64_t[:, ::1] sectors
    cdef int64_t[:, ::1] counts
    cdef Py_ssize_t largest

    def __init__(self, StringProducts alpha, StringProducts beta, tuple bases, sectors):
        """`sectors` has a Sector in each row."""
        self.alpha, self.beta, self.kept, self.sectors = alpha, beta, bases, sectors
        for slot in range(3):
            self.bases[slot] = <void *>bases[slot]
            self.largest = max(self.largest, (<Basis>bases[slot]).largest)
        self.counts = np.full((len(sectors),) * 2, -1, np.int64)

    cdef inline void find(self, int slot, const int32_t *sector, Py_ssize_t monomial,
                          const int64_t *scale, int swap, int64_t *room,
                          Product *found) noexcept nogil:
        """Lists in `room` the terms that have this monomial of sector[slot] in `slot`.

        A term is the positions of the other two monomials, each times its `scale`. They stand in
        the order of their slots, or with `swap` the other way round.
        """
        cdef int one = slot == 0, two = 1 if slot == 2 else 2
        cdef const Sector *sectors = <const Sector *>&self.sectors[0, 0]
        cdef const Sector *first = sectors + sector[one]
        cdef const Sector *second = sectors + sector[two]
        cdef const int32_t *strings = &(<Basis>self.bases[slot]).strings[
            (<Basis>self.bases[slot]).first[sector[slot]] + monomial, 0]
        # The β string of slot 0 passes the α string of slot 1.
        cdef int passing = sectors[sector[0]].odd_beta & sectors[sector[1]].odd_alpha, sign
        cdef const Factors *beta = self.beta.at(slot, strings[1], first.beta)
        cdef const Factors *beta_end = self.beta.at(slot, strings[1], first.beta + 8)
        cdef const Factors *alpha
        cdef const Factors *alpha_end
        cdef const int32_t *group
        cdef const int32_t *other
        cdef int64_t *ends[2]
        cdef Py_ssize_t own
        found.terms[0] = ends[0] = room
        found.terms[1] = ends[1] = room + 2 * self.largest
        while beta < beta_end:
            own = first.alpha + (first.irrep ^ beta.irrep[0])
            group = &(<Basis>self.bases[one]).groups[beta.string[0], own, 0]
            other = &(<Basis>self.bases[two]).groups[
                beta.string[1], second.alpha + (second.irrep ^ beta.irrep[1]), 0]
            alpha = self.alpha.at(slot, strings[0], own)
            alpha_end = self.alpha.at(slot, strings[0], own + 1)
            while alpha < alpha_end and alpha.rank[0] < group[1]:
                if alpha.rank[1] < other[1]:
                    sign = (alpha.positive == beta.positive) ^ passing
                    ends[sign][swap] = (group[0] + alpha.rank[0]) * scale[one]
                    ends[sign][1 - swap] = (other[0] + alpha.rank[1]) * scale[two]
                    ends[sign] += 2
                alpha += 1
            beta += 1
        for sign in range(2):
            found.n_terms[sign] = (ends[sign] - found.terms[sign]) // 2

    cdef Py_ssize_t count(self, const int32_t *sector) except -1:
        """How many terms three sectors have. It is remembered in `counts`."""
        if self.counts[sector[0], sector[1]] >= 0:
            return self.counts[sector[0], sector[1]]
        cdef int64_t *room = <int64_t *>malloc(4 * self.largest * sizeof(int64_t))
        cdef int64_t[3] scale = [0, 0, 0]
        cdef Product found
        cdef Py_ssize_t monomial, total = 0
        if room == NULL:
            raise MemoryError
        for monomial in range((<Basis>self.bases[2]).sizes[sector[2]]):
            self.find(2, sector, monomial, scale, False, room, &found)
            total += found.n_terms[0] + found.n_terms[1]
        free(room)
        self.counts[sector[0], sector[1]] = total
        return total


cdef class Derivatives:
    """Active lines, which take their θ out of the monomial instead of indexing the storage.

    `times` [prefix, 1 + monomial] is ±(1 + their product), or 0. `position` and `stride` are that
    product's column in a layout, and the number of columns.
    """

    cdef const int32_t[:, ::1] times_hole, times_particle
    cdef const int32_t[::1] position, stride

    def __init__(self, times_hole, times_particle, position, stride):
        self.times_hole, self.times_particle = times_hole, times_particle
        self.position, self.stride = position, stride
