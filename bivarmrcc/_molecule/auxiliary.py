"""The auxiliary basis in which products of orbitals are fitted."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pyscf import gto
from pyscf.df.addons import DEFAULT_AUXBASIS
from pyscf.df.autoaux import autoaux

from .._errors import InputError
from .._model.integrals import AuxiliaryChoice
from .._model.system import Shell, atomic_number, element_of
from .basis_exchange import stem_of
from .basis_library import auxiliary_shells, is_auxiliary

_GENERATED, GIVEN, _KEY = "generated", "as given", "auxiliary_basis"
# AutoAux expects p functions after He, d after Ca and f after Ba, which a small basis may lack.
_LAST_WITH_MOMENTUM = "He", "Ca", "Ba"
_TOO_HIGH = 6  # its tables end at l = 7, and it may go two beyond the orbital basis


@dataclass(frozen=True)
class Auxiliary:
    mole: Any  # PySCF's, with the auxiliary functions on the molecule's atoms
    names: dict[str, str]  # for each kind of atom

    @property
    def label(self) -> str:
        """As `Orbitals.auxiliary_basis` holds it."""
        return json.dumps(self.names, sort_keys=True)

    @property
    def as_choice(self) -> AuxiliaryChoice:
        """The same functions for another geometry."""
        atoms = (atom for atom in range(self.mole.natm) if len(self.mole.atom_shell_ids(atom)))
        return {kind_of(self.mole, x): _shells_of(self.mole, x) for x in atoms}

    @property
    def warnings(self) -> list[str]:
        others = {x for x in self.names.values() if "jk" not in x} - {_GENERATED, GIVEN, "autoaux"}
        return [
            f"The auxiliary basis {name} was not made for both Coulomb and exchange integrals, so "
            "energies may be wrong by millihartrees. Prefer a JKFIT basis."
            for name in sorted(others)
        ]


def auxiliary_for(mole: Any, basis: Mapping[str, object], choice: AuxiliaryChoice) -> Auxiliary:
    """`basis` has the name of each kind of atom's orbital basis, where it has one."""
    shells, names = {}, {}
    for atom in range(mole.natm):
        symbol = mole.atom_symbol(atom)
        if symbol in shells or not len(mole.atom_shell_ids(atom)):
            continue
        kind = kind_of(mole, atom)
        element, chosen = element_of(kind), _entry(choice, kind)
        if isinstance(chosen, list):
            name, found = GIVEN, chosen
        elif chosen is None:
            name = _default_name(basis.get(kind))
            found = auxiliary_shells(name, element) if name else []
        else:
            name, found = chosen.lower(), _named(chosen, element)
        if not found:
            name, found = _GENERATED, _generated(element, _shells_of(mole, atom))
        shells[symbol], names[kind] = found, name
    return Auxiliary(on_atoms_of(mole, shells), names)


def kind_of(mole: Any, atom: int) -> str:
    """Our symbol of an atom, such as H or ghost-H."""
    prefix, _, element = mole.atom_pure_symbol(atom).rpartition("-")
    return f"ghost-{element}" if prefix else str(element)


def on_atoms_of(mole: Any, shells: dict[str, list[Shell]]) -> Any:
    """A Mole with these functions in place of its own."""
    other = mole.copy(deep=False)
    atoms = [(mole.atom_symbol(k), mole.atom_coord(k)) for k in range(mole.natm)]
    other.basis, other._basis = shells, mole.format_basis(shells)
    other._atm, other._bas, other._env = mole.make_env(
        atoms, other._basis, mole._env[: gto.PTR_ENV_START]
    )
    return other


def _entry(choice: AuxiliaryChoice, kind: str) -> str | list[Shell] | None:
    if not isinstance(choice, dict):
        return choice
    return next((choice[key] for key in (kind, element_of(kind), "default") if key in choice), None)


def _default_name(orbital_basis: object) -> str:
    """PySCF's JKFIT partner, if it has one. Pople's bases share one, however polarised."""
    if not isinstance(orbital_basis, str):
        return ""
    stem = stem_of(orbital_basis)
    if stem[:1].isdigit():
        stem = stem.partition("g")[0] + "g"
    return str(DEFAULT_AUXBASIS.get(stem, [""])[0])


def _named(name: str, element: str) -> list[Shell]:
    """Empty if it is to be generated."""
    if stem_of(name) in (_GENERATED, "autoaux"):
        return []
    if not is_auxiliary(name):
        raise InputError(
            f"'{name}' is no auxiliary basis that PySCF knows. Give a name such as cc-pVTZ-JKFIT "
            f"or def2-universal-JKFIT, or '{_GENERATED}'.",
            key=_KEY,
        )
    if not (shells := auxiliary_shells(name, element)):
        raise InputError(
            f"'{name}' has no functions for {element}. Choose another for that element, as in "
            f"'{_KEY}: {{{element}: {_GENERATED}, default: {name}}}'.",
            key=_KEY,
        )
    return shells


def _shells_of(mole: Any, atom: int) -> list[Shell]:
    found = mole._basis.get(mole.atom_symbol(atom)) or mole._basis[mole.atom_pure_symbol(atom)]
    return list(found)


def _generated(element: str, shells: list[Shell]) -> list[Shell]:
    """Even-tempered functions that span the products of `shells`: Stoychev's AutoAux."""
    highest = max(shell[0] for shell in shells)
    if highest >= _TOO_HIGH:
        raise InputError(
            f"none can be generated for the functions of l = {highest} on {element}. Name one, or "
            "write 'integrals: cholesky'.",
            key=_KEY,
        )
    like = min([element, *_LAST_WITH_MOMENTUM[highest:]], key=atomic_number)
    atom = gto.Mole(verbose=0, spin=None, atom=[(like, (0, 0, 0))], basis={like: shells})
    return list(autoaux(atom.build(dump_input=False, parse_arg=False))[like])
