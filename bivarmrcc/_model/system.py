"""What a calculation is about: a molecule in a basis, or integrals that someone else made."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .arrays import Floats, Ints
from .hamiltonian import Hamiltonian

Shell = list[Any]  # [l, [exponent, coefficient, ...], ...], as PySCF holds it
# Empty, or [electrons replaced, [[l, terms], ...]], as PySCF holds it. l = −1 is the local part,
# and terms[n] lists the [α, c] of each c rⁿ⁻² exp(−α r²). A third number is the c of l·s.
CorePotential = list[Any]

_PERIODIC_TABLE = """
H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr
Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb
Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr
Rf Db Sg Bh Hs Mt Ds Rg Cn Nh Fl Mc Lv Ts Og
"""
ELEMENTS = tuple(_PERIODIC_TABLE.split())
GHOST = "ghost-"  # before an element's symbol: its functions, without nucleus or electrons


def element_of(symbol: str) -> str:
    return symbol.removeprefix(GHOST)


def atomic_number(symbol: str) -> int:
    """Zero for a ghost."""
    return 0 if symbol.startswith(GHOST) else ELEMENTS.index(symbol) + 1


@dataclass(frozen=True)
class AtomicBasis:
    shells: list[Shell]
    potential: CorePotential = field(default_factory=list)
    nuclear_exponent: float = 0.0  # ζ of a charge that is spread as exp(−ζ r²); 0 for a point
    # A file's potential once more, with its spin–orbit coefficients. No scalar result sees them.
    spin_orbit_potential: CorePotential = field(default_factory=list, compare=False)


ElementBasis = str | AtomicBasis  # a name in PySCF's library, or the numbers


@dataclass(frozen=True)
class Molecule:
    symbols: tuple[str, ...]  # such as "H" and "ghost-H"
    coordinates: Floats  # (atoms, 3), in bohr

    @property
    def charges(self) -> Ints:
        return np.array([atomic_number(symbol) for symbol in self.symbols])

    def distances(self) -> tuple[Ints, Ints, Floats]:
        """Each pair of atoms, and how far apart they are."""
        later, earlier = np.tril_indices(len(self.symbols), -1)
        separation = self.coordinates[later] - self.coordinates[earlier]
        return later, earlier, np.linalg.norm(separation, axis=1)

    @property
    def nuclear_repulsion(self) -> float:
        later, earlier, distances = self.distances()
        return float(np.sum(self.charges[later] * self.charges[earlier] / distances))


@dataclass(frozen=True)
class SeriesBasis:
    """One of the two from which the basis-set limit is extrapolated."""

    name: str
    cardinal: int  # 3 for triple zeta
    basis: dict[str, ElementBasis] | None  # None if it is the system's own


@dataclass(frozen=True)
class MolecularSystem:
    molecule: Molecule
    basis: dict[str, ElementBasis]  # for each of the molecule's symbols
    charge: int = 0
    symmetry: str = "auto"  # or a point group
    cartesian: bool = False  # six d and ten f functions, in place of five and seven
    axes: Floats | None = None  # rows x, y, z, tried first: nearby geometries then share labels
    scalar_relativistic: bool = False  # PySCF's spin-free one-electron X2C
    series: tuple[SeriesBasis, ...] = ()


@dataclass(frozen=True)
class GivenIntegrals:
    """Over orthonormal orbitals, from a file or from arrays."""

    hamiltonian: Hamiltonian
    n_electrons: int
    irrep_names: dict[int, str]  # the user's name of each XOR label
    ms2: int | None = None
    state_irrep: int | None = None  # a hint only, since some programs always write ISYM=1
    orbital_energies: Floats | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class PyscfSystem:
    calculation: Any  # a CASSCF, CASCI or SCF object


System = MolecularSystem | GivenIntegrals | PyscfSystem
