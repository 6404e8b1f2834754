"""PySCF's derivative integrals, contracted with densities over its atomic orbitals.

An orbital moves with its atom, so its derivative by that atom's position is minus its gradient ∇.
"""

from collections.abc import Callable, Iterator
from itertools import product
from threading import Lock
from typing import Any

import numpy as np
from pyscf import gto, lib, scf

from .._integrals.workers import in_threads
from .._model.arrays import Floats
from .atomic_density import AtomicDensity
from .nuclei import Nuclei

BLOCK_ELEMENTS = 1 << 19  # of a density block [μ, ν, ρ, σ], unless a pair of shells has more


def one_electron_part(mole: Any, density: Floats, fock: Floats, *, relativistic: bool) -> Floats:
    """With the nuclei's repulsion and the core potentials. `fock` is the symmetric W.

    The orbitals stay orthonormal by mixing with −½ of the overlap's change S′, which gives −½ W·S′.
    """
    field = scf.hf.RHF(mole)
    gradients = (field.sfx2c1e() if relativistic else field).nuc_grad_method()
    core_derivative = gradients.hcore_generator(mole)
    by_orbital = np.einsum("xpq,pq->px", mole.intor("int1e_ipovlp"), fock)
    result: Floats = gradients.grad_nuc(mole)
    for atom, (*_, start, stop) in enumerate(mole.aoslice_by_atom()):
        result[atom] += np.tensordot(core_derivative(atom), density)
        result[atom] += by_orbital[start:stop].sum(axis=0)
    return result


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
    name, tables = mole._add_suffix("int2e_ip1"), (mole._atm, mole._bas, mole._env)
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
