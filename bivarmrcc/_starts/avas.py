"""An active space from atomic orbitals: the atomic valence active space (AVAS).

The doubly occupied orbitals, and then the empty ones, are rotated so that their weights in the span
of the named atomic orbitals are diagonal. Those of large weight are active, and so is every singly
occupied orbital.
"""

from typing import Any

import numpy as np

from .._errors import InputError
from .._model.arrays import Floats, Ints
from .._model.request import OrbitalRequest
from .._molecule.atomic import over_pyscf
from .._molecule.free_atoms import FreeAtoms
from .._scf.active import Division, check_frozen
from .._scf.carry import adapted, matched
from .._scf.reference import StartingDeterminant
from .._source.canonical import canonical
from .._source.source import Source, joined

_KEY = "cas.avas"
_LEAST_WEIGHT = 0.2  # as in PySCF


def avas_division(
    source: Source, request: OrbitalRequest, reference: StartingDeterminant
) -> tuple[Division, Ints]:
    """The division, and the reference's orbital that each of its orbitals most resembles."""
    cas, ranking = request.cas, reference.ranking
    assert cas is not None and cas.avas is not None
    if source.mole is None:
        raise InputError("needs a geometry and a basis. Give cas.indices instead.", key=_KEY)
    occupations, ordered = reference.occupations[ranking], reference.orbitals[ranking]
    n_closed, n_open = int((occupations == 2).sum()), int((occupations == 1).sum())
    check_frozen(request.frozen, n_closed)

    projector = _projector(source.mole, cas.avas)

    def by_weight(part: slice) -> tuple[Floats, Floats]:
        """The orbitals of small weight, and those of large weight."""
        columns = ordered.coefficients[:, part]
        atomic = over_pyscf(source, columns)
        weights, rotation = np.linalg.eigh(atomic.T @ projector @ atomic)
        large = weights >= _LEAST_WEIGHT
        return columns @ rotation[:, ~large], columns @ rotation[:, large]

    inactive, filled = by_weight(slice(request.frozen, n_closed))
    empty = by_weight(slice(n_closed + n_open, None))[1]
    n_active = filled.shape[1] + n_open + empty.shape[1]
    n_electrons = 2 * filled.shape[1] + n_open
    if not n_active:
        raise InputError(
            "no unfrozen orbital has much weight in these atomic orbitals. Name others.", key=_KEY
        )
    if cas.orbitals is not None and (cas.electrons, cas.orbitals) != (n_electrons, n_active):
        raise InputError(
            f"AVAS finds CAS({n_electrons},{n_active}), not CAS({cas.electrons},{cas.orbitals}). "
            "Leave out electrons and orbitals, or name other atomic orbitals.",
            key=_KEY,
        )
    source.notes.append(f"AVAS chose CAS({n_electrons},{n_active}) from {', '.join(cas.avas)}.")

    n_core = (source.n_electrons - n_electrons) // 2
    edges = [request.frozen, n_core, n_closed, n_closed + n_open, n_core + n_active]
    frozen, _, single, _ = np.hsplit(ordered.coefficients, [request.frozen, n_closed, edges[3]])
    orbitals = adapted(source, [frozen, inactive, filled, single, empty])
    fock = source.fock(ordered.density(occupations))
    parts = np.split(np.arange(len(orbitals)), edges)
    orbitals = joined(*(canonical(orbitals[part], fock) for part in parts))
    order = ranking[matched(source, ordered, orbitals, occupations)]
    return Division(orbitals, n_core, n_active, n_electrons), order


def _projector(mole: Any, labels: tuple[str, ...]) -> Floats:
    atoms = FreeAtoms(mole)
    for label in labels:
        if not atoms.has(label):
            raise InputError(
                f"no atomic orbital matches '{label}'. PySCF's library offers "
                f"{', '.join(atoms.shells) or 'none here'}. Choose from those, or give "
                "cas.indices.",
                key=_KEY,
            )
    return atoms.projector(labels)
