"""The (T) correction: what level 3 adds to the energy, to lowest order.

With ψ = T C|Φ0⟩, and Q the projector on the determinants of level 3,

    Ω = C⁻¹ Q [H, T] C|Φ0⟩          what drives the level-3 amplitudes, Ω / Δ
    L = Cᵀ Q H ψ                    what they give back to the energy
    E(T) = −Σ_μ L_μ Ω_μ / Δ_μ / (c·c)

Δ_μ is the sum of the orbital energies of μ's particles less those of its holes, active ones too.
They are the eigenvalues of the CASCI state's Fock operator within four blocks: inactive, active and
occupied in Φ0, active and empty in Φ0, and external.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from .._algebra.layout import Layout
from .._algebra.tuples import Tuples, both_spins
from .._model.arrays import N_IRREPS, Floats, Ints, members
from .._model.hamiltonian import Hamiltonian
from .._model.triples import TriplesSum
from .active import ActiveOperators
from .canonical import with_canonical_outer_orbitals
from .determinant import determinant_sums
from .terms import level_three


class Correction:
    """`ket` holds c and t in a layout of level 2, and `fock` is over all correlated orbitals."""

    def __init__(self, hamiltonian: Hamiltonian, fock: Floats, layout: Layout, ket: Floats) -> None:
        self._layout, active = layout, layout.partition.active
        self._hamiltonian, fock, self._ket = with_canonical_outer_orbitals(
            hamiltonian, fock, layout, ket
        )
        self._energies = np.diag(fock)
        self._operators = ActiveOperators(layout.active, ket[layout.model], fock[active, active])

    def partial_sums(self, engine: str, earlier: TriplesSum | None = None) -> Iterator[TriplesSum]:
        """One before any work and one after each batch; the last is the correction.

        It goes on from an `earlier` one, if that counted the same batches.
        """
        parts = self._hamiltonian, self._layout, self._ket, self._operators, self._energies
        if engine == "tensor":
            from .tensor import TensorTriples  # SciPy's BLAS is slow to import

            tensor = TensorTriples(*parts)
            ends = np.cumsum([0, *(batch.n_elements for batch in tensor.batches)]).tolist()
        else:
            ends = [0, 1]
        found = TriplesSum(0.0, 0, ends[-1])
        if earlier and earlier.n_elements == found.n_elements and earlier.n_done in ends:
            found = earlier
        yield found
        first, c = ends.index(found.n_done), self._operators.c
        sums = tensor.sums(first) if engine == "tensor" else determinant_sums(*parts)
        for end, value in zip(ends[first + 1 :], sums, strict=False):
            found = replace(found, energy=found.energy - value / float(c @ c), n_done=end)
            yield found

    def smallest_denominator(self) -> float:
        """The least Δ, which is negative if level 3 reaches below the reference."""
        partition, least = self._layout.partition, np.inf
        positions = np.arange(partition.n_orbitals)
        holes, particles = (
            [self._lowest_by_spin(orbitals, sign, length) for length in range(4)]
            for orbitals, sign in (
                (positions[: partition.n_inactive], -1),
                (positions[partition.active.stop :], 1),
            )
        )
        for h, p in level_three():
            for sector in self._operators.sectors(h, p, 3):
                inner = self._operators.resolvent(sector).energies[0]
                for hole_beta, irrep in product(range(h + 1), range(N_IRREPS)):
                    if 0 <= (beta := hole_beta - sector.beta) <= p:
                        outer = (
                            holes[h][hole_beta, irrep] + particles[p][beta, irrep ^ sector.irrep]
                        )
                        least = min(least, inner + outer)
        return float(least)

    def _lowest_by_spin(self, orbitals: Ints, sign: int, length: int) -> Floats:
        """[β spins, irrep]: the least sum of sign · ε over tuples of these orbitals."""
        irreps, levels = self._layout.partition.irreps, sign * self._energies
        orbitals = orbitals[np.argsort(levels[orbitals])]
        few = np.sort(np.concatenate([orbitals[own[:length]] for own in members(irreps[orbitals])]))
        tuples = Tuples(both_spins(few, len(irreps)), length, irreps)
        sums = np.split(levels[tuples.members % len(irreps)].sum(axis=1), tuples.first[1:-1])
        return np.reshape([each.min(initial=np.inf) for each in sums], (-1, N_IRREPS))
