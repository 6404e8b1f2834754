"""Integrals that a program hands over as arrays, checked."""

import numpy as np

from .._errors import InputError
from .._integrals.exact import PairIntegrals
from .._model.arrays import N_IRREPS, Floats, Ints
from .._model.hamiltonian import Dipole, Hamiltonian
from .._model.system import GivenIntegrals
from .spin_orbitals import over_spin_orbitals

_NEGLIGIBLE = 1e-8


def from_arrays(
    one_body: Floats,
    two_body: Floats,
    *,
    n_electrons: int,
    core_energy: float = 0.0,
    irreps: Ints | None = None,
    dipole: Dipole | None = None,
) -> GivenIntegrals:
    """`two_body` is (pq|rs), whole or in PySCF's packings. `irreps` multiply by XOR."""
    one_body, two_body = _real(one_body, "one_body"), _real(two_body, "two_body")
    n = len(one_body) if one_body.ndim else 0
    if not n or one_body.shape != (n, n) or np.abs(one_body - one_body.T).max() > _NEGLIGIBLE:
        raise InputError("must be a symmetric matrix over orthonormal orbitals.", key="one_body")
    if not 0 < n_electrons <= 2 * n:
        raise InputError(f"must be from 1 to {2 * n}, for {n} orbitals.", key="n_electrons")
    labels = np.zeros(n, dtype=np.int64) if irreps is None else np.asarray(irreps)
    if labels.dtype.kind in "iu":
        # PySCF's labels for atoms and linear molecules end in the Abelian subgroup's.
        labels = np.fmod(labels, 10)
    if labels.shape != (n,) or not np.isin(labels, range(N_IRREPS)).all():
        raise InputError(f"needs a label from 0 to 7 for each of {n} orbitals.", key="irreps")
    if dipole is not None and np.shape(dipole.matrices) != (3, n, n):
        raise InputError(f"must have the shape (3, {n}, {n}).", key="dipole")
    labels = labels.astype(np.int64)
    integrals = PairIntegrals.from_array(_checked_two_body(two_body, n), labels)
    broken = np.abs(one_body[labels[:, None] != labels]).max(initial=0)
    if max(broken, _largest_forbidden(two_body, integrals) if labels.any() else 0) > _NEGLIGIBLE:
        raise InputError(
            "the integrals do not have this symmetry. Give labels that multiply by XOR, as "
            "PySCF's orbsym does, or none.",
            key="irreps",
        )
    hamiltonian = Hamiltonian(float(core_energy), one_body, integrals, dipole)
    if over_spin_orbitals(hamiltonian):
        raise InputError(
            "these are integrals over spin orbitals. Give them over the spatial orbitals of an "
            "RHF, ROHF or CASSCF calculation.",
            key="two_body",
        )
    names = {irrep: str(irrep) for irrep in range(1 << int(labels.max()).bit_length())}
    return GivenIntegrals(hamiltonian, n_electrons, names)


def _real(values: Floats, key: str) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        raise InputError("must be an array of real, finite numbers.", key=key)
    return array.astype(float, copy=False)


def _checked_two_body(two_body: Floats, n: int) -> Floats:
    pairs = n * (n + 1) // 2
    if two_body.shape not in ((n,) * 4, (pairs, pairs), (pairs * (pairs + 1) // 2,)):
        raise InputError(
            f"must have the shape {(n,) * 4}, or PySCF's 4-fold or 8-fold packing.", key="two_body"
        )
    swaps: dict[int, list[tuple[int, ...]]] = {4: [(1, 0, 2, 3), (2, 3, 0, 1)], 2: [(1, 0)], 1: []}
    for swap in swaps[two_body.ndim]:
        rows = zip(two_body, two_body.transpose(swap), strict=True)
        if any(np.abs(row - swapped).max() > _NEGLIGIBLE for row, swapped in rows):
            raise InputError(
                "lacks the symmetry (pq|rs) = (qp|rs) = (rs|pq). Give chemists' notation, over "
                "real orbitals.",
                key="two_body",
            )
    return two_body


def _largest_forbidden(two_body: Floats, integrals: PairIntegrals) -> float:
    p, q = np.tril_indices(len(integrals.irreps))
    pair_irreps, largest = integrals.pair_irrep[p, q], 0.0
    for k, irrep in enumerate(pair_irreps):
        if two_body.ndim == 1:
            row = two_body[k * (k + 1) // 2 :][: k + 1]
        else:
            row = (two_body[k] if two_body.ndim == 2 else two_body[p[k], q[k], p, q])[: k + 1]
        largest = max(largest, np.abs(row[pair_irreps[: k + 1] != irrep]).max(initial=0))
    return largest
