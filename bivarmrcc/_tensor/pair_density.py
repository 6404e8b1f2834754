"""The `PairDensity` of the tensor engine, from the derivatives of b·Ω by the vertices.

Those are the densities in normal order, γ_pq = ⟨{p† q}⟩ and ⟨{p† q† s r}⟩ over spin orbitals. With
the occupations ρ of the formal reference, the two-electron energy is

    Σ_{p<q, r<s} ⟨{p† q† s r}⟩ ⟨pq‖rs⟩ + Σ_pq Σ_j (γ + ρ/2)_pq ρ_j ⟨pj‖qj⟩
"""

from __future__ import annotations

from collections.abc import Iterator
from threading import Lock
from typing import TYPE_CHECKING

import numpy as np

from .._algebra.pair_density import PairDensity
from .._integrals.workers import in_threads
from .._model.arrays import Floats, Ints
from .executor import Values
from .program import OMEGA, adjoint, reverse_mode
from .vertices import Terms

if TYPE_CHECKING:
    from .engine import TensorEngine


def pair_density(engine: TensorEngine, projection: Floats) -> PairDensity:
    """The engine's orbitals must be unrotated. It is left without a ket."""
    partition, n = engine.layout.partition, engine.layout.partition.n_orbitals
    density = PairDensity(partition.irreps, partition.active.stop)
    external = slice(partition.active.stop, n)
    for left, right in engine.ladder_factors(projection):
        density.add_ladder(left, right, (external, external))
    normal, lock = np.zeros((2 * n, 2 * n)), Lock()

    def scatter(item: tuple[Terms, Floats]) -> None:
        (_, p, q, r, s, sign), values = item
        weights, single = sign * values, np.flatnonzero((q < 0) & (p >= 0))
        normal[p[single], s[single]] = weights[single]
        with lock:  # ⟨pq‖rs⟩ = (pr|qs) − (ps|qr)
            density.add(p, r, q, s, weights)
            density.add(p, s, q, r, -weights)

    in_threads(scatter, _terms(engine, _vertex_derivatives(engine, projection)))
    _add_reference(density, normal, engine.layout.reference)
    return density


def _vertex_derivatives(engine: TensorEngine, projection: Floats) -> Values:
    """They need neither H nor the ket's intermediates, so the engine first lets go of those."""
    program = reverse_mode(engine.forward.program, engine.vertices.used)
    read = {name for step in program for name in step.tensors}
    given = {name: tensor for name, tensor in engine.values.items() if name in read}
    given[adjoint(OMEGA)] = engine.tensor(projection)
    engine.rotate(np.zeros(0))
    return engine.executor(program).run(given, keep=False)


def _terms(engine: TensorEngine, adjoints: Values) -> Iterator[tuple[Terms, Floats]]:
    for sides in engine.vertices.used:
        if tensor := adjoints.get(adjoint(sides)):
            yield from ((terms, tensor.data[terms.span]) for terms in engine.vertices.terms(sides))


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
