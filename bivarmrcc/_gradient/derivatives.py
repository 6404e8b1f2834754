"""PySCF's derivative integrals, contracted with densities over its atomic orbitals.

An orbital moves with its atom, so its derivative by that atom's position is minus its gradient ∇.
"""

from collections.abc import Callable, Iterator
from itertools import product
from threading import Lock
from typing import Any

import numpy as np
from pyscf import gto, lib

from .._costs.gradient import BLOCK_ELEMENTS
from .._integrals.workers import in_threads
from .._model.arrays import Floats, Ints
from .._molecule.x2c import SpinFreeX2C
from .atomic_density import AtomicDensity
from .nuclei import Nuclei


def one_electron_part(mole: Any, density: Floats, fock: Floats, *, relativistic: bool) -> Floats:
    """With the nuclei's repulsion and the core potentials. `fock` is the symmetric W.

    The orbitals stay orthonormal by mixing with −½ of the overlap's change S′, which gives −½ W·S′.
    """
    core = _x2c_part if relativistic else _core_part
    by_orbital = np.einsum("xpq,pq->px", mole.intor("int1e_ipovlp"), fock)
    result = _nuclear_repulsion(mole.atom_charges(), mole.atom_coords())
    return result + core(mole, density) + _by_atom(mole, by_orbital)


def _by_atom(mole: Any, by_orbital: Floats) -> Floats:
    return np.array([by_orbital[a:b].sum(axis=0) for *_, a, b in mole.aoslice_by_atom()])


def _core_part(mole: Any, density: Floats) -> Floats:
    derivative = _core_derivative(mole)
    return np.array([np.tensordot(derivative(atom), density) for atom in range(mole.natm)])


def _x2c_part(mole: Any, density: Floats) -> Floats:
    """h depends on the geometry through S, T, V and W, and each has a density of its own."""
    x2c = SpinFreeX2C(mole)
    mole, by = x2c.primitives, x2c.derivatives(density)

    def contracted(name: str, weights: Floats) -> Floats:
        return 2 * np.einsum("xpq,pq->px", mole.intor(name, comp=3), weights)

    names = "int1e_ipovlp", "int1e_ipkin", "int1e_ipnuc", "int1e_ippnucp"
    result = -_by_atom(mole, np.sum(list(map(contracted, names, by)), axis=0))
    for atom in np.flatnonzero(mole.atom_charges()):
        with mole.with_rinv_at_nucleus(atom):
            pull = contracted("int1e_iprinv", by.potential)
            pull += contracted("int1e_ipprinvp", by.small_potential)
        result[atom] -= mole.atom_charge(atom) * pull.sum(axis=0)
    return result


def _core_derivative(mole: Any) -> Callable[[int], Floats]:
    """From an atom to ∂h/∂R as [axis, μ, ν]. PySCF's own takes longer to import than to run.

    Moving an atom's potential is the same as moving all orbitals the other way.
    """
    with_potential = set(mole._ecpbas[:, gto.ATOM_OF])
    names = ["int1e_ipkin", "int1e_ipnuc", *["ECPscalar_ipnuc"] * bool(with_potential)]
    of_orbitals = np.sum([mole.intor(name, comp=3) for name in names], axis=0)

    def derivative(atom: int) -> Floats:
        with mole.with_rinv_at_nucleus(atom):
            half = -mole.atom_charge(atom) * mole.intor("int1e_iprinv", comp=3)
            if atom in with_potential:
                half += mole.intor("ECPscalar_iprinv", comp=3)
        own = slice(*mole.aoslice_by_atom()[atom, 2:])
        half[:, own] -= of_orbitals[:, own]
        return half + half.swapaxes(1, 2)

    return derivative


def _nuclear_repulsion(charges: Ints, coordinates: Floats) -> Floats:
    apart, strengths = coordinates[:, None] - coordinates, np.outer(charges, charges)
    np.fill_diagonal(strengths, 0)
    cubes = np.where(strengths, np.linalg.norm(apart, axis=2) ** 3, 1.0)
    return -np.einsum("ab,abx->ax", strengths / cubes, apart)


def two_electron_part(
    mole: Any, nuclei: Nuclei, density: AtomicDensity, should_stop: Callable[[], bool]
) -> Floats | None:
    """−Σ (∇μ ν|ρσ) Γ[μ, ν, ρσ] over the μ of each atom, or None if it was stopped.

    Symmetry leaves one of each set of equivalent atom pairs for μ and ν. And since the forces add
    up to zero, the largest atom that has no equivalent is spared.
    """
    weights, starts = nuclei.pair_weights(), mole.ao_loc_nr()
    spared = max(nuclei.lone_atoms, key=np.diff(mole.aoslice_by_atom()[:, 2:]).item, default=None)
    if spared is not None:
        weights[spared] = 0
    name = "int2e_ip1_cart" if mole.cart else "int2e_ip1_sph"
    tables = mole._atm, mole._bas, mole._env
    optimiser = gto.moleintor.make_cintopt(*tables, name)
    result, lock = np.zeros((mole.natm, 3)), Lock()

    def functions(shells: range) -> slice:
        return slice(starts[shells.start], starts[shells.stop])

    def add(own: range, other: range, block: Floats) -> None:
        atom = mole.bas_atom(own.start)
        if weight := weights[atom, mole.bas_atom(other.start)]:
            shells = own.start, own.stop, other.start, other.stop, 0, mole.nbas, 0, mole.nbas
            with lib.with_omp_threads(1):
                integrals = gto.moleintor.getints(
                    name, *tables, shells, comp=3, aosym="s2kl", ao_loc=starts, cintopt=optimiser
                )
            force = integrals.reshape(3, -1) @ block.ravel()
            with lock:
                result[atom] -= weight * force

    def contract(pair: tuple[range, range]) -> None:
        first, second = pair
        if not should_stop():
            block = density.block(functions(first), functions(second))
            add(first, second, block)
            if first != second:
                add(second, first, block.swapaxes(0, 1))

    def is_needed(first: range, second: range) -> bool:
        a, b = mole.bas_atom(first.start), mole.bas_atom(second.start)
        return first.start >= second.start and bool(weights[a, b] or weights[b, a])

    groups = list(_shell_groups(mole))
    in_threads(contract, [pair for pair in product(groups, groups) if is_needed(*pair)])
    if should_stop():
        return None
    total = nuclei.symmetric_part(result)
    if spared is not None:
        total[spared] = -total.sum(axis=0)
    return total


def _shell_groups(mole: Any) -> Iterator[range]:
    """Neighbouring shells of one atom, as many as keep a block small."""
    starts, most = mole.ao_loc_nr(), BLOCK_ELEMENTS**0.5 / mole.nao
    for first, stop, *_ in mole.aoslice_by_atom():
        for shell in range(first + 1, stop + 1):
            if shell == stop or starts[shell + 1] - starts[first] > most:
                yield range(first, shell)
                first = shell
