"""The auxiliary basis for fitted integrals on a PySCF object: its own, if it has one."""

from typing import Any

from pyscf import df

from .._errors import InputError
from .._model.integrals import AuxiliaryChoice
from .._model.system import element_of
from .._molecule.auxiliary import GIVEN, Auxiliary, auxiliary_for, kind_of, on_atoms_of
from .energy import own_fitting
from .stored_integrals import are_those_of


def auxiliary_of(calculation: Any, choice: AuxiliaryChoice) -> Auxiliary:
    mole, fitting = calculation.mol, own_fitting(calculation)
    stored = getattr(calculation, "_scf", calculation)._eri
    if stored is not None and not are_those_of(mole, stored):
        raise InputError(
            "the object's two-electron integrals (`_eri`) are not those of its basis, so they "
            "cannot be fitted. Use integrals='cholesky' or 'exact'.",
            key="integrals",
        )
    kinds = {kind_of(mole, atom): mole.atom_symbol(atom) for atom in range(mole.natm)}
    if choice is not None or fitting is None:
        names = {kind: _entry(mole.basis, kind, label) for kind, label in kinds.items()}
        return auxiliary_for(mole, names, choice)
    own = fitting.auxmol or df.make_auxmol(mole, fitting.auxbasis)
    names = {kind: _entry(own.basis, kind, label) for kind, label in kinds.items()}
    return Auxiliary(
        on_atoms_of(mole, own._basis),
        {kind: name.lower() if isinstance(name, str) else GIVEN for kind, name in names.items()},
    )


def _entry(basis: Any, kind: str, label: str) -> object:
    """What a Mole's `basis` says of one atom."""
    if not isinstance(basis, dict):
        return basis
    return next((basis[key] for key in (label, element_of(kind), "default") if key in basis), None)
