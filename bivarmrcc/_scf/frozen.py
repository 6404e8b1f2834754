"""`frozen: auto`: each atom's own core, wherever its levels lie among those of the others."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._model.arrays import Floats, Ints
from .._model.request import OrbitalRequest
from .._source.canonical import nearest_orthonormal
from .._source.source import Source
from .active import Division

# Each shell, with the first element in which it is core. The counts are those of PySCF's chemcore.
_CORE_FROM = {
    **{"1s": 5, "2s": 13, "2p": 13, "3s": 31, "3p": 31, "3d": 39, "4s": 49, "4p": 49, "4d": 71},
    **{"4f": 81, "5s": 81, "5p": 81, "5d": 104, "5f": 104, "6s": 104, "6p": 104, "6d": 113},
}
_PURE = 0.9  # the least weight of a frozen orbital in the atoms' cores


class _Shell(NamedTuple):
    atom: int
    element: str
    name: str
    momentum: int
    radial: int  # how many shells of this atom and momentum lie below it, outside a core potential
    depth: float  # screened nuclear charge / principal number, which orders shells roughly

    @property
    def size(self) -> int:
        return 2 * self.momentum + 1


def with_frozen_core(source: Source, request: OrbitalRequest) -> OrbitalRequest:
    """With the number of orbitals in the atoms' cores."""
    return replace(request, frozen=sum(shell.size for shell in _core_shells(source, request)))


def potential_shells(mole: Any, atom: int) -> list[int]:
    """How many s, p, d and f shells the atom's core potential replaces."""
    from pyscf.gto.ecp import core_configuration

    try:
        return list(core_configuration(mole.atom_nelec_core(atom), mole.atom_pure_symbol(atom)))
    except RuntimeError:  # an unusual count, which is taken to reach beyond every core
        return [int(max(_CORE_FROM)[0])] * 4


class AtomicCores:
    """The core shells as functions, by which they are told from other atoms' outer shells.

    The lowest orbitals need not be the cores: the 3s and 3p of Cu lie around the 2s and 2p of Al.
    The frozen orbitals are picked, and not rotated, so that they stay canonical for the gradient.
    """

    def __init__(self, source: Source, request: OrbitalRequest, division: Division) -> None:
        """A shell is left out if the `division` has made one of its orbitals active."""
        from .._molecule.atomic import over_source  # PySCF is slow to import

        self._source = source
        share = division.n_active_electrons / max(division.n_active, 1)
        fock = source.fock(division.density(share * np.eye(division.n_active)))
        closed = source.overlap @ division.orbitals[: division.n_core].coefficients
        self._shells: list[_Shell] = []
        functions: list[Floats] = [np.zeros((len(fock), 0))]
        for shell in _core_shells(source, request):
            own = _lowest(source, fock, over_source(source, _functions(source.mole, shell)), shell)
            held = np.linalg.svd(closed.T @ own, compute_uv=False) ** 2
            if np.count_nonzero(held > 0.5) == shell.size:
                self._shells.append(shell)
                functions.append(own)
        self._functions = np.hstack(functions)
        self.count: int = self._functions.shape[1]

    def first(self, division: Division) -> Ints:
        """The order of the division's orbitals in which the cores lead, and nothing else moves."""
        chosen = np.sort(np.argsort(-self._weights(division), kind="stable")[: self.count])
        return np.concatenate([chosen, np.delete(np.arange(len(division.orbitals)), chosen)])

    def report(self, division: Division, fock: Floats) -> None:
        """Of a division in which the cores lead."""
        source, weights = self._source, self._weights(division)[: self.count]
        names: dict[str, dict[str, None]] = {}
        for shell in self._shells:
            names.setdefault(shell.element, {})[shell.name] = None
        listed = ", ".join(f"{element} {' '.join(own)}" for element, own in names.items())
        levels = np.diag(division.orbitals[: division.n_core].matrix(fock))
        if levels[: self.count].max(initial=-np.inf) < levels[self.count :].min(initial=np.inf):
            source.notes.append(f"'frozen: auto' chose 'frozen: {self.count}'.")
        else:
            source.notes.append(
                f"'frozen: auto' chose the {self.count} orbitals of {listed}. They are not the "
                "lowest, so no number repeats this choice."
            )
        if weights.min(initial=1.0) < _PURE:
            source.warnings.append(
                f"A frozen orbital is only {weights.min():.0%} atomic core ({listed}), since it "
                "mixes with another shell. Give 'frozen' a number that takes in both, or neither."
            )

    def _weights(self, division: Division) -> Floats:
        """Of each doubly occupied orbital in the cores."""
        closed = division.orbitals[: division.n_core].coefficients
        overlaps = closed.T @ self._source.overlap @ self._functions
        return np.sum(nearest_orthonormal(overlaps) ** 2, axis=1)


def count_core(mole: Any) -> int:
    """The orbitals in the cores of the neutral atoms."""
    return sum(shell.size for shell in _whole_cores(mole))


def _whole_cores(mole: Any) -> list[_Shell]:
    shells = []
    for atom in np.flatnonzero(mole.atom_charges()).tolist():
        number = mole.atom_charge(atom) + mole.atom_nelec_core(atom)
        replaced, screened = potential_shells(mole, atom), number
        for name in (name for name, first in _CORE_FROM.items() if number >= first):
            n, momentum = int(name[0]), "spdf".index(name[1])
            if (radial := n - momentum - 1 - replaced[momentum]) >= 0:
                element = mole.atom_pure_symbol(atom)
                shells.append(_Shell(atom, element, name, momentum, radial, screened / n))
            screened -= 4 * momentum + 2
    return shells


def _core_shells(source: Source, request: OrbitalRequest) -> list[_Shell]:
    """Less what core potentials hold, and the outermost if an ion has too few electrons."""
    if (mole := source.mole) is None:
        raise InputError(
            "auto needs the atoms and their basis, since integrals may have lost their core "
            "already. Give the number of orbitals.",
            key="frozen",
        )
    shells = _whole_cores(mole)
    n_open = request.spin(source.n_electrons, source.ms2)[0] - 1
    room = (source.n_electrons - max((request.cas and request.cas.electrons) or 0, n_open)) // 2
    while shells and sum(shell.size for shell in shells) > room:
        least = min(shell.depth for shell in shells)
        shells = [shell for shell in shells if shell.depth > least]
    return shells


def _functions(mole: Any, shell: _Shell) -> Floats:
    """The atom's spherical functions of the shell's momentum, as columns over PySCF's AOs."""
    starts = mole.ao_loc_nr(cart=False)
    own = [k for k in mole.atom_shell_ids(shell.atom) if mole.bas_angular(k) == shell.momentum]
    columns = [column for k in own for column in range(starts[k], starts[k + 1])]
    return np.asarray((mole.cart2sph_coeff() if mole.cart else np.eye(mole.nao))[:, columns])


def _lowest(source: Source, fock: Floats, functions: Floats, shell: _Shell) -> Floats:
    """The shell's solutions of F c = ε S c among these functions."""
    norms, vectors = np.linalg.eigh(functions.T @ source.overlap @ functions)
    basis = functions @ vectors[:, norms > 1e-7] / np.sqrt(norms[norms > 1e-7])
    first = shell.radial * shell.size
    return basis @ np.linalg.eigh(basis.T @ fock @ basis)[1][:, first : first + shell.size]
