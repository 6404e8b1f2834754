"""PySCF's integrals over atomic orbitals, as a Source over symmetry-adapted functions."""

from collections.abc import Callable
from math import comb
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._model.arrays import Flags, Floats
from .._model.hamiltonian import Dipole, Hamiltonian
from .._model.integrals import Integrals
from .._source.canonical import diagonalised
from .._source.source import OrbitalSet, Source

if TYPE_CHECKING:
    from .x2c import SpinFreeX2C

_DEPENDENT = 1e-7  # eigenvalue of the overlap matrix
_ASYMMETRIC = 1e-5


def function_scales(mole: Any) -> Floats:
    """Our atomic functions are PySCF's times these factors, which are 1 for spherical ones.

    PySCF gives all Cartesian functions xᵃ yᵇ zᶜ of a shell one radial part. Rotations mix them by
    an orthogonal matrix only with the factors √((a + b + c)! / (a! b! c!)).
    """
    if not mole.cart:
        return np.ones(mole.nao)
    scales = []
    for shell in range(mole.nbas):
        n = mole.bas_angular(shell)
        powers = [(a, b) for a in range(n, -1, -1) for b in range(n - a, -1, -1)]
        scales += [comb(n, a) * comb(n - a, b) for a, b in powers] * mole.bas_nctr(shell)
    return np.sqrt(scales)


def over_pyscf(source: Source, coefficients: Floats) -> Floats:
    """Columns over the source's functions, as columns over the AOs of `source.mole`."""
    return function_scales(source.mole)[:, None] * (source.expansion @ coefficients)


def over_source(source: Source, coefficients: Floats) -> Floats:
    """The inverse of `over_pyscf`."""
    return source.expansion.T @ (coefficients / function_scales(source.mole)[:, None])


def symmetry_functions(mole: Any) -> OrbitalSet:
    """An orthogonal matrix over our atomic functions. Continuous groups go to a subgroup."""
    if not mole.symmetry:
        return OrbitalSet(np.eye(mole.nao), np.zeros(mole.nao, dtype=np.int64))
    irreps = np.repeat(np.array(mole.irrep_id) % 10, [part.shape[1] for part in mole.symm_orb])
    functions = np.hstack(mole.symm_orb)
    if mole.cart:
        functions = functions / function_scales(mole)[:, None]
        functions /= np.linalg.norm(functions, axis=0)
    return OrbitalSet(np.where(np.abs(functions) < 1e-14, 0.0, functions), irreps)


def dipole_of(mole: Any, x2c: "SpinFreeX2C | None" = None) -> Dipole:
    """About the origin of the user's coordinates."""
    with mole.with_common_orig((0, 0, 0)):
        position = x2c.position() if x2c else mole.intor_symmetric("int1e_r")
    return Dipole(mole.atom_charges() @ mole.atom_coords(), -position)


def one_electron_operators(mole: Any, *, relativistic: bool) -> tuple[Floats, Dipole]:
    """The core Hamiltonian and the dipole."""
    from pyscf import scf  # slow to import, and an FCIDUMP's job needs none of it

    from .x2c import SpinFreeX2C

    if not relativistic:
        return np.asarray(scf.hf.get_hcore(mole)), dipole_of(mole)
    x2c = SpinFreeX2C(mole)
    return x2c.hamiltonian(), dipole_of(mole, x2c)


def atomic_source(
    functions: OrbitalSet,
    *,
    scales: Floats,
    core_energy: float,
    overlap: Floats,
    one_body: Floats,
    two_body: Callable[[OrbitalSet], Integrals],
    dipole: Dipole | None,
    n_electrons: int,
    irrep_names: dict[int, str],
) -> Source:
    """The integrals are over PySCF's AOs. `two_body` makes those over functions of them."""
    irreps, expansion = functions.irreps, functions.coefficients
    functions = OrbitalSet(scales[:, None] * expansion, irreps)
    allowed = irreps[:, None] == irreps
    _check_adapted(expansion, functions.matrix(overlap), allowed)
    hamiltonian = Hamiltonian(
        core_energy,
        functions.matrix(one_body) * allowed,
        two_body(functions),
        dipole and Dipole(dipole.constant, functions.matrix(dipole.matrices)),
    )
    overlap = functions.matrix(overlap) * allowed
    vectors, values = diagonalised(OrbitalSet(np.eye(len(irreps)), irreps), overlap)
    kept = np.flatnonzero(values > _DEPENDENT)
    orbitals = vectors[kept].rotated(np.diag(values[kept] ** -0.5))
    source = Source(hamiltonian, overlap, expansion, orbitals, n_electrons, irrep_names)
    if dropped := len(values) - len(kept):
        source.notes.append(f"Linearly dependent basis functions left out: {dropped}.")
    return source


def _check_adapted(expansion: Floats, overlap: Floats, allowed: Flags) -> None:
    """Integrals that symmetry forbids are dropped unseen, so the symmetry has to be true."""
    norms = np.sqrt(overlap.diagonal())
    forbidden = np.abs(overlap / np.outer(norms, norms))[~allowed].max(initial=0)
    skew = np.abs(expansion @ expansion.T - np.eye(len(expansion))).max()
    if max(forbidden, skew) > _ASYMMETRIC:
        raise InputError(
            "the basis functions do not have the molecule's symmetry. Turn symmetry off.",
            key="symmetry",
        )
