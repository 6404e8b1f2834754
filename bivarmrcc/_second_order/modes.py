"""The active part of each class of perturbers, diagonalised in the active Hamiltonian.

A perturber is an excitation of the outer orbitals times an active vector X_b|Ψ⟩, such as a(t)|Ψ⟩.
The vectors of a class span its space. Spin-free excitations give each vector several components,
one for each choice of the outer spins, and products are summed over those. In that space, H − E has
the eigenvalues e_μ and the orthonormal eigenvectors |μ⟩, which are the modes.

Working with the vectors themselves needs no three- or four-particle density.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from .._ci.sigma import FockSpace, Sigma
from .._ci.transition import creation
from .._model.arrays import Floats, Ints
from .._model.hamiltonian import Hamiltonian

_DEPENDENT = 1e-11  # eigenvalue of the vectors' overlap matrix; a lighter direction adds as little
ALPHA, BETA = 0, 1


@dataclass(frozen=True)
class Modes:
    energies: Floats  # [μ]
    overlaps: Floats  # [b, μ] = ⟨X_b Ψ|μ⟩


@dataclass(frozen=True)
class _Stack:
    """Vectors [b, α string, β string] with these numbers of electrons.

    A β operator's sign for passing the α string is left out: it is the same for a whole component.
    """

    fock: FockSpace
    electrons: tuple[int, int]
    vectors: Floats

    @cached_property
    def sigma(self) -> Sigma:
        return self.fock.sigma(*self.electrons)

    def changed(self, spin: int, step: int) -> _Stack | None:
        """a†(t) for a `step` of 1, and a(t) for −1, with t as the slower index; or None."""
        n, electrons = self.fock.hamiltonian.n_orbitals, list(self.electrons)
        electrons[spin] += step
        if not 0 <= electrons[spin] <= n:
            return None
        old, new = self.sigma.space, self.fock.sigma(*electrons).space
        fewer, more = [(space.alpha, space.beta)[spin] for space in (old, new)][::step]
        result = np.zeros((n, len(self.vectors), len(new.alpha), len(new.beta)))
        for t in range(n):
            *places, signs = creation(fewer, more, t)
            source, target = places[::step]
            if spin == ALPHA:
                result[t][:, target] = self.vectors[:, source] * signs[:, None]
            else:
                result[t][:, :, target] = self.vectors[:, :, source] * signs
        return _Stack(
            self.fock, (electrons[0], electrons[1]), result.reshape(-1, *result.shape[2:])
        )

    def moved(self, to: int, start: int) -> _Stack | None:
        """a†(t, to) a(u, start), as [t, u]."""
        emptied = self.changed(start, -1)
        return emptied and emptied.changed(to, 1)

    def excited(self, beta_sign: float = 1.0) -> _Stack:
        """Eα_tu ± Eβ_tu, as [t, u]."""
        n = self.fock.hamiltonian.n_orbitals
        total = np.zeros((n * n * len(self.vectors), *self.vectors.shape[1:]))
        for spin, sign in ((ALPHA, 1.0), (BETA, beta_sign)):
            if part := self.moved(spin, spin):
                total += sign * part.vectors
        return _Stack(self.fock, self.electrons, total)

    def rows(self) -> Iterator[_Stack]:
        return (_Stack(self.fock, self.electrons, each[None]) for each in self.vectors)


_Component = tuple[float, Iterable[_Stack | None]]  # its weight, and its vectors in pieces


class ActiveModes:
    """Of a CASCI state with M_S = S. The docstrings give each class's operators X_b."""

    def __init__(
        self, hamiltonian: Hamiltonian, electrons: tuple[int, int], irrep: int, vector: Floats
    ) -> None:
        self._irrep, self._irreps = irrep, hamiltonian.irreps
        self.energy, self.density = hamiltonian.core_energy, np.zeros((0, 0))
        self._state: _Stack | None = None
        if len(self._irreps):
            fock = FockSpace(hamiltonian)
            sigma = fock.sigma(*electrons)
            self._state = _Stack(fock, electrons, sigma.space.as_matrix(vector, irrep)[None])
            self._active_energy = float(vector @ sigma(vector, irrep))
            self.energy += self._active_energy
            self.density = sigma.space.density(vector, vector, irrep).sum(axis=0)
        # A singlet's components do not change if α and β are exchanged.
        self._spins = {ALPHA: 2.0} if electrons[0] == electrons[1] else {ALPHA: 1.0, BETA: 1.0}

    def _labels(self, rank: int) -> Ints:
        """The irrep of each product of so many operators."""
        labels = np.zeros(1, dtype=np.int64)
        for _ in range(rank):
            labels = (labels[:, None] ^ self._irreps).ravel()
        return labels

    def one(self, step: int) -> Modes:
        """a(t) for a `step` of −1, and a†(t) for 1."""
        return self._modes(
            self._labels(1),
            lambda psi: [(w, [psi.changed(s, step)]) for s, w in self._spins.items()],
        )

    def two(self, step: int) -> Modes:
        """a(t) a(u), or a†(t) a†(u)."""

        def components(psi: _Stack) -> Iterator[_Component]:
            for (first, weight), second in product(self._spins.items(), (ALPHA, BETA)):
                half = psi.changed(first, step)
                yield weight, [half and half.changed(second, step)]

        return self._modes(self._labels(2), components)

    def singlet(self) -> Modes:
        """1, and then E_tu."""
        if self._state is None:
            return Modes(np.zeros(1), np.ones((1, 1)))
        labels = np.concatenate([self._labels(0), self._labels(2)])
        return self._modes(labels, lambda psi: [(1.0, [psi, psi.excited()])])

    def triplet(self) -> Modes:
        """The spin operators S_tu, by Σ_k |S^k Ψ|² = |S^z Ψ|² + ½ |S⁺Ψ|² + ½ |S⁻Ψ|²."""

        def components(psi: _Stack) -> Iterator[_Component]:
            yield 0.25, [psi.excited(-1.0)]
            for spin, weight in self._spins.items():
                yield 0.5 * weight, [psi.moved(spin, 1 - spin)]

        return self._modes(self._labels(2), components)

    def three(self, step: int) -> Modes:
        """For each t: a(t) and then E_uv a(t), for a `step` of −1. For 1, a†(t) and E_uv a†(t)."""

        def pieces(psi: _Stack, spin: int) -> Iterator[_Stack]:
            changed = psi.changed(spin, step)
            for row in changed.rows() if changed else ():
                yield from (row, row.excited())

        inner = np.concatenate([self._labels(0), self._labels(2)])
        labels = (self._labels(1)[:, None] ^ inner).ravel()
        return self._modes(
            labels, lambda psi: [(w, pieces(psi, s)) for s, w in self._spins.items()]
        )

    def _modes(self, labels: Ints, components: Callable[[_Stack], Iterable[_Component]]) -> Modes:
        energies, overlaps = [np.zeros(0)], [np.zeros((len(labels), 0))]
        parts = [] if self._state is None else self._by_irrep(labels, components(self._state))
        for label in np.unique(labels) if parts else ():
            own, irrep = [(sigma, rows[label]) for sigma, rows in parts], label ^ self._irrep
            weights, directions = np.linalg.eigh(sum(rows @ rows.T for _, rows in own))
            roots, directions = (
                np.sqrt(weights[weights > _DEPENDENT]),
                directions[:, weights > _DEPENDENT],
            )
            matrix = np.zeros((len(roots),) * 2)
            for sigma, rows in own:
                if rows.size and len(roots):
                    basis = (directions / roots).T @ rows
                    matrix += basis @ np.array([sigma(each, irrep) for each in basis]).T
            values, vectors = np.linalg.eigh(matrix)
            energies.append(values - self._active_energy)
            overlaps.append(np.zeros((len(labels), len(values))))
            overlaps[-1][labels == label] = directions * roots @ vectors
        return Modes(np.concatenate(energies), np.hstack(overlaps))

    def _by_irrep(
        self, labels: Ints, components: Iterable[_Component]
    ) -> list[tuple[Sigma, dict[int, Floats]]]:
        """Each component's vectors, times the root of its weight, as FCI vectors by irrep."""
        parts = []
        for weight, stacks in components:
            rows: dict[int, list[Floats]] = {label: [] for label in np.unique(labels).tolist()}
            done, sigma = 0, None
            for stack in filter(None, stacks):
                sigma, own = stack.sigma, labels[done : done + len(stack.vectors)]
                string_irreps = sigma.space.alpha.irrep[:, None] ^ sigma.space.beta.irrep
                for label, found in rows.items():
                    allowed = string_irreps == label ^ self._irrep
                    found.append(weight**0.5 * stack.vectors[own == label][:, allowed])
                done += len(own)
            if sigma:
                parts.append((sigma, {label: np.vstack(rows.pop(label)) for label in list(rows)}))
        return parts
