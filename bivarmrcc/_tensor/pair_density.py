"""The `PairDensity` of the tensor engine, from the derivatives of b·Ω by the vertices.

Those are the densities in normal order, γ_pq = ⟨{p† q}⟩ and ⟨{p† q† s r}⟩ over spin orbitals. With
the occupations ρ of the formal reference, the two-electron energy is

    Σ_{p<q, r<s} ⟨{p† q† s r}⟩ ⟨pq‖rs⟩ + Σ_pq Σ_j (γ + ρ/2)_pq ρ_j ⟨pj‖qj⟩
"""

from collections.abc import Iterable, Iterator
from threading import Lock

import numpy as np

from .._algebra.layout import Layout
from .._algebra.pair_density import PairDensity
from .._integrals.workers import in_threads
from .._model.arrays import Floats, Ints
from .executor import Values
from .program import adjoint
from .vertices import Terms, Vertices


def ladder_density(layout: Layout, factors: Iterable[tuple[Floats, Floats]]) -> PairDensity:
    """Only the part with four external indices."""
    partition = layout.partition
    density = PairDensity(partition.irreps, partition.active.stop)
    external = slice(partition.active.stop, partition.n_orbitals)
    for left, right in factors:
        density.add_ladder(left, right, (external, external))
    return density


def add_vertex_terms(
    density: PairDensity, layout: Layout, vertices: Vertices, adjoints: Values
) -> None:
    """All the rest. `adjoints` are the derivatives by the vertices, in unrotated orbitals."""
    n = layout.partition.n_orbitals
    normal, lock = np.zeros((2 * n, 2 * n)), Lock()

    def scatter(item: tuple[Terms, Floats]) -> None:
        (_, p, q, r, s, sign), values = item
        weights, single = sign * values, np.flatnonzero((q < 0) & (p >= 0))
        normal[p[single], s[single]] = weights[single]
        with lock:  # ⟨pq‖rs⟩ = (pr|qs) − (ps|qr)
            density.add(p, r, q, s, weights)
            density.add(p, s, q, r, -weights)

    in_threads(scatter, _terms(vertices, adjoints))
    _add_reference(density, normal, layout.reference)


def _terms(vertices: Vertices, adjoints: Values) -> Iterator[tuple[Terms, Floats]]:
    for sides in vertices.used:
        if tensor := adjoints.get(adjoint(sides)):
            yield from ((terms, tensor.data[terms.span]) for terms in vertices.terms(sides))


def _add_reference(density: PairDensity, normal: Floats, occupied: Ints) -> None:
    """The terms in which the formal reference takes one electron or both."""
    n = len(density.irreps)
    p, q = np.nonzero(density.pair_irrep == 0)
    reference = np.diag(np.bincount(occupied, minlength=2 * n))
    by_spin = (normal + reference / 2).reshape(2, n, 2, n)[[0, 1], :, [0, 1]][:, p, q]
    for spin, j in zip(*np.divmod(occupied, n), strict=True):
        density.add(j, j, p, q, by_spin.sum(axis=0))
        density.add(p, j, j, q, -by_spin[spin])
    whole = normal + reference
    summed = whole[:n, :n] + whole[n:, n:]
    density.one_particle = 0.5 * (summed + summed.T)
