"""A PySCF object's molecule as plain data, and the proof that this has the object's Hamiltonian.

Integrals are compared, so no term can be lost unseen. Known terms are looked for only to name them.
"""

from typing import Any

import numpy as np
from pyscf import gto, scf

from .._errors import InputError
from .._model.system import GHOST, AtomicBasis, ElementBasis, MolecularSystem, Molecule
from .._molecule.mole import describe, mole_of
from .._molecule.symmetry import Symmetry
from .._pyscf.objects import has_x2c, mean_field_of, missing_potentials
from .._pyscf.stored_integrals import are_those_of
from .._source.source import Source


def refusal(reason: str) -> InputError:
    return InputError(f"the atoms of this object cannot be moved, since {reason}.")


def molecule_of(mole: Any) -> Molecule:
    symbols = [mole.atom_pure_symbol(atom) for atom in range(mole.natm)]
    own = (GHOST + x.partition("-")[2] if gto.is_ghost_atom(x) else x for x in symbols)
    return Molecule(tuple(own), mole.atom_coords())


def rebuilt_system(calculation: Any, source: Source) -> MolecularSystem:
    mole = calculation.mol
    molecule, relativistic = molecule_of(mole), has_x2c(calculation)
    if setting := _foreign_setting(mole):
        raise refusal(f"its Mole has {setting}, whose derivative is not available")
    if GHOST in molecule.symbols:
        raise refusal("a ghost has no element. Name one, as in 'ghost-H'")
    if faults := missing_potentials(mole, relativistic=relativistic):
        raise InputError(faults[0])
    basis: dict[str, ElementBasis] = {}
    for symbol, own in zip(molecule.symbols, _atomic_bases(mole), strict=True):
        if not own.shells or basis.setdefault(symbol, own) != own:
            raise refusal(
                f"the atoms of {symbol} do not all have one basis, core potential and nuclear "
                "model. Give them the same"
            )
    system = MolecularSystem(
        molecule,
        basis,
        charge=int(mole.atom_charges().sum()) - source.n_electrons,
        symmetry=source.group or "C1",
        cartesian=bool(mole.cart),
        axes=np.array(mole._symm_axes) if mole.symmetry else None,
        scalar_relativistic=relativistic,
    )
    if term := _lost_term(calculation, system):
        raise refusal(term)
    return system


def _foreign_setting(mole: Any) -> str | None:
    if mole.omega:
        return "a range-separated repulsion (`omega`)"
    return "a GTH pseudopotential (`pseudo`)" if mole._pseudo else None


def _atomic_bases(mole: Any) -> list[AtomicBasis]:
    bases = []
    for atom, row in enumerate(mole._atm):
        label, element = mole.atom_symbol(atom), mole.atom_pure_symbol(atom)
        shells, potential = (x.get(label, x.get(element, [])) for x in (mole._basis, mole._ecp))
        exponent = mole._env[row[gto.PTR_ZETA]] if row[gto.NUC_MOD_OF] == gto.NUC_GAUSS else 0.0
        bases.append(AtomicBasis(_plain(shells), _plain(potential), float(exponent)))
    return bases


def _plain(item: Any) -> Any:
    """Nested lists of Python's own numbers."""
    return [_plain(part) for part in item] if np.iterable(item) else np.asarray(item).item()


def _same(ours: Any, theirs: Any) -> bool:
    return np.shape(ours) == np.shape(theirs) and np.allclose(ours, theirs, rtol=1e-9, atol=1e-7)


def _lost_term(calculation: Any, system: MolecularSystem) -> str | None:
    field = mean_field_of(calculation)
    ours = mole_of(describe(system, Symmetry(system.molecule).frame("C1")))
    if not _same(ours.intor_symmetric("int1e_ovlp"), field.get_ovlp()):
        return "its overlap matrix (`get_ovlp`) is not that of its basis"
    # PySCF's own X2C, since its rounding errors with tight functions would pass for a lost term.
    plain = scf.hf.RHF(ours).sfx2c1e() if system.scalar_relativistic else scf.hf.RHF(ours)
    if not _same(plain.get_hcore(), calculation.get_hcore()):
        term = "such as a field or an embedding potential in `get_hcore`"
        if x2c := getattr(field, "with_x2c", None):
            usual = {"approx": "1e", "xuncontract": True, "basis": None}
            if changed := [name for name, value in usual.items() if getattr(x2c, name) != value]:
                term = f"from `with_x2c.{changed[0]}`"
        if "mm_mol" in vars(field):
            term = "from the point charges of QM/MM"
        return (
            f"its core Hamiltonian has a term whose derivative is unknown, {term}. Only core "
            "potentials, finite nuclei and the default sfx2c1e() may be added"
        )
    if abs(ours.energy_nuc() - calculation.energy_nuc()) > 1e-7:
        return "its `energy_nuc` has a term whose derivative is unknown"
    if field._eri is not None and not are_those_of(ours, field._eri):
        return (
            "its two-electron integrals (`_eri`) are not those of its basis, so their derivative "
            "is unknown"
        )
    return None


def other_change(first: Any, mole: Any) -> str | None:
    """What tells two Moles apart, besides the places of their atoms."""

    def parts(each: Any) -> dict[str, Any]:
        bases = _atomic_bases(each)
        return {
            "other atoms": molecule_of(each).symbols,
            "another basis": ([x.shells for x in bases], each.nao, bool(each.cart)),
            "another core potential": ([x.potential for x in bases], _foreign_setting(each)),
            "another nuclear model": [x.nuclear_exponent for x in bases],
            "another charge": (each.nelectron, each.atom_charges().tolist()),
            "another spin": each.spin,
        }

    old, new = parts(first), parts(mole)
    if change := _foreign_setting(mole) or next((x for x in old if old[x] != new[x]), None):
        return change
    moved = first.copy()
    moved.set(symmetry=False, verbose=0).set_geom_(mole.atom_coords(), unit="bohr")
    if not _same(scf.hf.get_hcore(moved), scf.hf.get_hcore(mole)):
        return "other one-electron integrals"
    return None if _same(moved.energy_nuc(), mole.enuc) else "another `enuc`"
