"""All FCI and CASCI states of one M_S and irrep, from PySCF's dense Hamiltonian."""

from dataclasses import dataclass

import numpy as np
from pyscf import fci

from bivarmrcc._ci.states import count_determinants
from bivarmrcc._model.problem import Problem

_MOST_DETERMINANTS = 2500
_DEGENERATE, _CLOSE = 1e-4, 0.1  # hartree


@dataclass(frozen=True)
class Verdict:
    """Of one result, by the FCI state that its ket overlaps most."""

    error: float  # against that state
    is_right: bool


def fits(problem: Problem) -> bool:
    partition = problem.partition
    size = count_determinants(partition.irreps, *partition.electrons, partition.state_irrep)
    return size <= _MOST_DETERMINANTS


class Spectrum:
    """The states of the problem's multiplicity, whatever its root. M_S must be S."""

    def __init__(self, problem: Problem) -> None:
        partition, hamiltonian = problem.partition, problem.hamiltonian
        n, electrons = partition.n_orbitals, partition.electrons
        self._shape = n, electrons
        alpha, beta = (fci.cistring.make_strings(range(n), count) for count in electrons)
        irreps = [
            np.bitwise_xor.reduce((x[:, None] >> np.arange(n) & 1) * partition.irreps, axis=1)
            for x in (alpha, beta)
        ]
        own = np.bitwise_xor.outer(*irreps).ravel() == partition.state_irrep
        two_body = hamiltonian.two_body.values(*np.ix_(*[range(n)] * 4))
        arguments = hamiltonian.one_body, two_body, n, electrons
        diagonal = np.where(own, fci.direct_spin1.make_hdiag(*arguments), np.inf)
        self._places, matrix = fci.direct_spin1.pspace(*arguments, diagonal, int(own.sum()))
        self._strings = alpha, beta
        self.energies, self.vectors = np.linalg.eigh(matrix)
        self.energies += hamiltonian.core_energy

        inactive, active = (1 << partition.n_inactive) - 1, (1 << partition.active.stop) - 1
        in_model = [(x & inactive == inactive) & (x & ~active == 0) for x in (alpha, beta)]
        model = np.flatnonzero(np.logical_and.outer(*in_model).ravel()[self._places])
        basis = np.eye(len(matrix))[model]
        s2 = basis @ np.transpose([self._spin_square(vector) for vector in basis])
        values, spins = np.linalg.eigh(s2)
        spins = spins[:, abs(values - (problem.multiplicity**2 - 1) / 4) < 0.1]
        self.root_energies, roots = np.linalg.eigh(spins.T @ matrix[np.ix_(model, model)] @ spins)
        self.roots = roots.T @ spins.T @ basis  # [root, determinant]

    def _spin_square(self, vector: np.ndarray) -> np.ndarray:
        whole = np.zeros(tuple(map(len, self._strings)))
        whole.flat[self._places] = vector
        return fci.spin_op.contract_ss(whole, *self._shape).ravel()[self._places]

    def judge(self, root: int, energy: float, factors: dict[str, np.ndarray]) -> Verdict:
        """Right is the FCI state that holds most of the root, or half as much at least.

        So is that of a close root, if FCI puts it in this root's place.
        `factors` is a result's density operator. Degenerate states count as one.
        """
        whole = np.zeros(tuple(map(len, self._strings)))
        given = factors["alpha_strings"], factors["beta_strings"]
        places = (
            np.searchsorted(x, y.astype(int)) for x, y in zip(self._strings, given, strict=True)
        )
        whole[tuple(places)] = factors["ket"]
        found = np.abs(whole.ravel()[self._places] @ self.vectors).argmax()
        level = abs(self.energies[:, None] - self.energies) < _DEGENERATE
        shares = (self.roots @ self.vectors) ** 2 @ level  # [root, FCI state]
        apart = abs(self.root_energies - self.root_energies[root])
        own = shares[apart < _DEGENERATE].max(axis=0)
        partners = self.energies[shares.argmax(axis=1)]
        in_its_place = abs(np.sort(partners)[root] - self.energies[found]) < _DEGENERATE
        is_reordered = in_its_place and apart[shares[:, found].argmax()] < _CLOSE
        is_right = own[found] >= own.max() / 2 or is_reordered
        return Verdict(energy - self.energies[found], bool(is_right))
