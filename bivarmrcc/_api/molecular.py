"""A PySCF object as the job that it stands for, whose orbitals can follow the atoms.

The object's orbitals become that job's start. They cannot simply be kept, because a gradient needs
to know what fixes them, and PySCF leaves the active ones wherever its iterations end.
"""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pyscf import gto, scf

from .._errors import InputError
from .._model.orbitals import Orbitals
from .._model.request import CasChoice, OrbitalRequest, StateChoice
from .._model.system import GHOST, AtomicBasis, ElementBasis, MolecularSystem, Molecule
from .._orbitals.atomic import over_pyscf
from .._orbitals.choose import choose_orbitals
from .._orbitals.from_geometry import core_hamiltonian
from .._orbitals.from_pyscf import completed_source, is_molecular
from .._orbitals.molecule import describe, mole_of
from .._orbitals.pyscf_state import own_state
from .._orbitals.source import Source
from .._orbitals.symmetry import Symmetry


def _refusal(reason: str) -> InputError:
    return InputError(f"the atoms of this object cannot be moved, since {reason}.")


def molecular_job(
    calculation: Any, request: OrbitalRequest
) -> tuple[MolecularSystem, OrbitalRequest, Orbitals]:
    """The system, the request, and the object's orbitals as those of a previous geometry."""
    if not is_molecular(calculation):
        raise _refusal("it is a model Hamiltonian. Give it a Mole with atoms and a basis")
    source, completed = completed_source(calculation, request)
    if source.group is None:  # the orbitals have broken some of the symmetry
        calculation = calculation.copy()
        calculation.mol = calculation.mol.copy().set(symmetry=False)
        source, completed = completed_source(calculation, request)
    system, orbitals = _system(calculation, source), choose_orbitals(source, completed)
    cas = CasChoice(orbitals.n_active_electrons, orbitals.n_active)
    method: Literal["casscf", "scf"] = "scf"
    states: tuple[StateChoice, ...] = ()
    if hasattr(calculation, "mc1step") and calculation.ncas:
        if (cas.electrons, cas.orbitals) != (sum(calculation.nelecas), calculation.ncas):
            raise _refusal("its orbitals are optimised for another active space. Leave out `cas`")
        method, states = "casscf", _averaged_states(calculation, source)
    else:
        cas = replace(cas, avas=request.cas.avas if request.cas else None)
        orbitals = _in_scf_orbitals(orbitals, calculation, source, mixed=bool(cas.avas))
    irrep = orbitals.irrep_name(orbitals.state_irrep)
    state = StateChoice(orbitals.multiplicity, irrep, orbitals.root, orbitals.ms2)
    request = replace(request, method=method, cas=cas, state=state, states=states)
    return system, request, orbitals


def molecule_of(mole: Any) -> Molecule:
    symbols = [mole.atom_pure_symbol(atom) for atom in range(mole.natm)]
    own = (GHOST + x.partition("-")[2] if gto.is_ghost_atom(x) else x for x in symbols)
    return Molecule(tuple(own), mole.atom_coords())


def _system(calculation: Any, source: Source) -> MolecularSystem:
    mole, molecule = calculation.mol, molecule_of(calculation.mol)
    if GHOST in molecule.symbols:
        raise _refusal("a ghost has no element. Name one, as in 'ghost-H'")
    basis: dict[str, ElementBasis] = {}
    for atom, symbol in enumerate(molecule.symbols):
        label, element = mole.atom_symbol(atom), mole.atom_pure_symbol(atom)
        shells, potential = (x.get(label, x.get(element, [])) for x in (mole._basis, mole._ecp))
        own = AtomicBasis(_plain(shells), _plain(potential))
        if not shells or basis.setdefault(symbol, own) != own:
            raise _refusal(f"the atoms of {symbol} do not all have one basis. Give them the same")
    system = MolecularSystem(
        molecule,
        basis,
        charge=int(mole.atom_charges().sum()) - source.n_electrons,
        symmetry=source.group or "C1",
        cartesian=bool(mole.cart),
        axes=np.array(mole._symm_axes) if mole.symmetry else None,
        scalar_relativistic=bool(getattr(getattr(calculation, "_scf", calculation), "with_x2c", 0)),
    )
    ours = mole_of(describe(system, Symmetry(molecule).frame("C1")))
    theirs = np.asarray(calculation.get_hcore())
    if not (
        ours.nao == mole.nao
        and np.allclose(core_hamiltonian(ours, system), theirs, rtol=1e-9, atol=1e-7)
        and abs(ours.energy_nuc() - calculation.energy_nuc()) < 1e-7
    ):
        raise _refusal(
            "its core Hamiltonian has a term whose derivative is unknown, such as a field or "
            "point charges. Only core potentials and the default sfx2c1e() may be added"
        )
    return system


def _plain(item: Any) -> Any:
    """Nested lists of Python's own numbers."""
    return [_plain(part) for part in item] if np.iterable(item) else np.asarray(item).item()


def _averaged_states(calculation: Any, source: Source) -> tuple[StateChoice, ...]:
    """Those that the object's orbitals are optimised for, which need not include ours."""
    solver, vectors = calculation.fcisolver, calculation.ci
    if not isinstance(vectors, list | tuple):
        return (own_state(calculation, source, StateChoice()),)
    solvers = [each for each in getattr(solver, "fcisolvers", [solver]) for _ in range(each.nroots)]
    weights = getattr(solver, "weights", [1.0])
    states: list[StateChoice] = []
    for vector, own, weight in zip(vectors, solvers, weights, strict=False):
        probe = calculation.copy()
        probe.ci, probe.fcisolver = vector, own
        state = own_state(probe, source, StateChoice())
        # Degenerate vectors all find the first root that has their energy.
        while any(state == replace(other, weight=1.0) for other in states):
            state = replace(state, root=state.root + 1)
        states.append(replace(state, weight=float(weight)))
    return tuple(state for state in states if state.weight)


def _in_scf_orbitals(
    orbitals: Orbitals, calculation: Any, source: Source, *, mixed: bool
) -> Orbitals:
    """Each orbital gets the occupation of the SCF orbitals that it is most like.

    Unless we have `mixed` them ourselves, the active ones must span whole SCF orbitals.
    """
    field = getattr(calculation, "_scf", calculation)
    occupations = np.asarray(field.mo_occ)
    if isinstance(field, scf.hf.KohnShamDFT) or not np.isin(occupations, (0, 1, 2)).all():
        raise _refusal("its orbitals are not those of RHF, ROHF or CASSCF. Use one of those")
    columns = over_pyscf(source, source.expansion.T @ orbitals.coefficients)
    weights = (columns.T @ field.get_ovlp() @ field.mo_coeff) ** 2
    held, in_active = weights @ occupations, weights[orbitals.active].sum(axis=0)
    if not (mixed or np.allclose(in_active, in_active.round(), atol=1e-4)):
        raise _refusal("its active orbitals are neither optimised nor SCF orbitals. Use CASSCF")
    whole = np.sort(occupations).astype(int)[np.argsort(np.argsort(held))]
    return replace(orbitals, scf_occupations=whole[np.argsort(orbitals.numbers)])
