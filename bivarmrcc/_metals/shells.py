"""The shells of an atom or a diatomic, which its Abelian irreps do not tell apart.

A species is s, p, d, … in an atom, and σ, π, δ, … in a diatomic. It follows from the eigenvalue of
L² or of L_z², where iL = r × ∇ is real and antisymmetric, and turns the basis into itself.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._model.arrays import Floats, Ints
from .._molecule.atomic import over_pyscf
from .._scf.frozen import potential_shells
from .._scf.reference import StartingDeterminant
from .._source.canonical import canonical, diagonalised, natural
from .._source.source import OrbitalSet, Source, joined
from .scope import metals_of

_ATOMIC, _AXIAL = "spdfghiklm", "σπδφγηικλμ"
_DEPENDENT = 1e-7  # eigenvalue of the overlap matrix
_TURNS = 24  # each pair of averages about two axes leaves at most a quarter of the anisotropy
_PART = 0.05  # electrons by which a partly filled orbital differs from full and from empty


@dataclass(frozen=True)
class Species:
    momentum: int
    symbol: str
    size: int  # the orbitals of one shell
    first: int  # the number of its lowest shell outside a core potential


@dataclass(frozen=True)
class Shell:
    orbitals: OrbitalSet
    species: int  # the place in `Shells.species`
    filled: int  # 2 if full, 1 if partly filled, 0 if empty
    energy: float
    is_d: bool = False  # known only among ionic shells


class Shells:
    """Ghosts' functions are left out, since they need not have the symmetry."""

    def __init__(self, source: Source) -> None:
        self._source, mole = source, source.mole
        self._atoms = np.flatnonzero(mole.atom_charges())
        self.metals = metals_of(mole)
        self.is_atom = len(self._atoms) == 1
        positions = mole.atom_coords()[self._atoms]
        self._origin, self._axes = positions[0], _axes(mole, positions)
        basis = self._own_functions()
        with mole.with_common_orig(self._origin):
            about = np.tensordot(self._axes, mole.intor("int1e_cg_irxp", comp=3), 1)
        about = about[::-1] if self.is_atom else about[2:]  # z comes first

        def generators(orbitals: OrbitalSet) -> Floats:
            columns = over_pyscf(source, orbitals.coefficients)
            return columns.T @ about @ columns

        turns = generators(basis)
        self._basis, squares = diagonalised(basis, -np.sum(turns @ turns, axis=0))
        self._generators = generators(self._basis)
        momenta = np.sqrt(squares + 0.25) - 0.5 if self.is_atom else np.sqrt(abs(squares))
        kinds = [
            self._species(round(momentum), irrep)
            for momentum, irrep in zip(momenta.tolist(), self._basis.irreps.tolist(), strict=True)
        ]
        self.species = sorted(set(kinds), key=lambda kind: (kind.momentum, kind.symbol))
        self._kinds = np.array([self.species.index(kind) for kind in kinds])

    def electrons(self, orbitals: OrbitalSet, occupations: Ints) -> Ints:
        """[spin, species] of a determinant, in whole numbers that add up."""
        shares = self._over_basis(orbitals) ** 2
        counts = []
        for spin in (occupations > 0, occupations > 1):
            exact = np.bincount(self._kinds, shares @ spin)
            whole = np.floor(exact).astype(int)
            whole[np.argsort(whole - exact, kind="stable")[: spin.sum() - whole.sum()]] += 1
            counts.append(whole)
        return np.array(counts)

    def filled(self, electrons: Ints) -> dict[str, int]:
        """Such as {"3d": 10, "4s": 1}: each spin fills a species' shells from the lowest."""
        shells = []
        for species, counts in zip(self.species, electrons.T, strict=True):
            for k, below in enumerate(range(0, counts.max(), species.size)):
                n, held = species.first + k, int(np.clip(counts - below, 0, species.size).sum())
                shells.append((n * self.is_atom, f"{n}{species.symbol}", held))
        return {name: held for _, name, held in sorted(shells, key=lambda shell: shell[0])}

    def populations(self, density: Floats) -> Floats:
        """The electrons of each species."""
        dual = self._source.overlap @ self._basis.coefficients
        shares = np.sum(dual * (density @ dual), axis=0)
        return np.asarray(np.bincount(self._kinds, shares), dtype=float)

    def averaged(self, reference: StartingDeterminant) -> list[Shell]:
        """Of its density averaged over rotations: full, partly filled, empty, each by energy.

        The energies are those in the cation's field, in which an empty d shell is bound and has
        about the shape that it takes when filled.
        """
        occupations, orbitals = 1.0 * reference.occupations, self._over_basis(reference.orbitals)
        density = self._average(orbitals * occupations @ orbitals.T)
        occupations[np.argmax(np.where(occupations > 0, reference.energies, -np.inf))] -= 1
        fock = self._source.fock(reference.orbitals.density(occupations))
        fock = self._average(self._basis.matrix(fock))
        unit = OrbitalSet(np.eye(len(self._basis)), self._basis.irreps)
        shells = []
        for number, species in enumerate(self.species):
            own = unit[np.flatnonzero(self._kinds == number)]
            own, held = diagonalised(own, own.matrix(density))
            kinds = np.searchsorted([_PART, 2 - _PART], held)
            for kind in set(kinds.tolist()):
                part = own[np.flatnonzero(kinds == kind)]
                part = diagonalised(part, part.matrix(fock))[0]
                for start in range(0, len(part), species.size):
                    level = part[start : start + species.size]
                    energy = float(np.diag(level.matrix(fock)).mean())
                    shells.append(Shell(self._components(level), number, kind, energy))
        return sorted(shells, key=lambda shell: (-shell.filled, shell.energy))

    def ionic(self, frontier: list[Shell], metal: int) -> list[Shell]:
        """The same space, with each species' shell that is closest around the metal set apart.

        That is its d shell. ROHF has a minimum with covalent open shells and one with ionic ones,
        and the orbitals of either never lead to the other: in FeO they differ by 75 mEh.
        """
        mole, shells = self._source.mole, []
        with mole.with_common_orig(mole.atom_coord(metal)):
            columns = over_pyscf(self._source, self._basis.coefficients)
            spread = columns.T @ mole.intor_symmetric("int1e_r2") @ columns
        for number in sorted({shell.species for shell in frontier}):
            own = [shell for shell in frontier if shell.species == number]
            given, size = joined(*(shell.orbitals for shell in own)), self.species[number].size
            space = OrbitalSet(self._over_basis(given), given.irreps)
            fock = space.density(np.repeat([shell.energy for shell in own], size))
            space = diagonalised(space, space.matrix(spread))[0]
            space = joined(space[:size], canonical(space[size:], fock))
            for k, shell in enumerate(own):
                orbitals = self._components(space[k * size : (k + 1) * size])
                shells.append(replace(shell, orbitals=orbitals, is_d=k == 0))
        return shells

    def _components(self, level: OrbitalSet) -> OrbitalSet:
        """Of definite |m|, and even or odd in the plane xz; over the source's functions."""
        about_z = self._generators[0]
        level = natural(level, level.matrix(about_z @ about_z), self._in_plane)
        return OrbitalSet(self._basis.coefficients @ level.coefficients, level.irreps)

    @cached_property
    def _in_plane(self) -> Floats:
        """Σ φ_p φ_q over some points of the plane xz, on which odd functions vanish."""
        points = np.array([[0.4, 0, 0.3], [1.1, 0, -0.5], [1.5, 0, 2.6]]) @ self._axes
        values = self._source.mole.eval_gto("GTOval", self._origin + points)
        values = values @ over_pyscf(self._source, self._basis.coefficients)
        return np.asarray(values.T @ values)

    def _average(self, matrix: Floats) -> Floats:
        """About one axis, the average keeps the elements between functions of equal m."""
        turns = [np.linalg.eigh(1j * generator) for generator in self._generators[:2]]
        for m, u in turns * (_TURNS if self.is_atom else 1):
            matrix = (u @ (u.conj().T @ matrix @ u * (abs(m[:, None] - m) < 0.5)) @ u.conj().T).real
        return matrix

    def _over_basis(self, orbitals: OrbitalSet) -> Floats:
        return self._basis.coefficients.T @ self._source.overlap @ orbitals.coefficients

    def _own_functions(self) -> OrbitalSet:
        source = self._source
        rows = np.concatenate(
            [np.arange(*x) for x in source.mole.aoslice_by_atom()[self._atoms, 2:]]
        )
        own = np.flatnonzero(np.sum(source.expansion[rows] ** 2, axis=0) > 0.5)
        functions = OrbitalSet(np.eye(len(source.overlap)), source.hamiltonian.irreps)[own]
        vectors, norms = diagonalised(functions, functions.matrix(source.overlap))
        kept = np.flatnonzero(norms > _DEPENDENT)
        return vectors[kept].rotated(np.diag(norms[kept] ** -0.5))

    def _species(self, momentum: int, irrep: int) -> Species:
        if self.is_atom:
            replaced = [*potential_shells(self._source.mole, int(self._atoms[0])), 0]
            first = momentum + 1 + replaced[min(momentum, 4)]
            return Species(momentum, _ATOMIC[momentum], 2 * momentum + 1, first)
        parity = self._source.irrep_name(irrep)[-1]
        return Species(
            momentum, _AXIAL[momentum] + parity * (parity in "gu"), 1 + (momentum > 0), 1
        )


def _axes(mole: object, positions: Floats) -> Floats:
    """Rows x, y and z: those of the irreps, but with z along a bond."""
    given = getattr(mole, "_symm_axes", None)
    axes = np.eye(3) if given is None else np.asarray(given)
    if len(positions) == 1:
        return axes
    z = (positions[1] - positions[0]) / np.linalg.norm(positions[1] - positions[0])
    y = np.cross(z, axes[np.abs(axes @ z).round(6).argmin()])
    y /= np.linalg.norm(y)
    return np.array([np.cross(y, z), y, z])
