"""A PySCF object as the job that it stands for, whose orbitals can follow the atoms.

The object's orbitals become that job's start. They cannot simply be kept, because a gradient needs
to know what fixes them, and PySCF leaves the active ones wherever its iterations end.
"""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pyscf import scf

from .._model.orbitals import Orbitals
from .._model.request import CasChoice, OrbitalRequest, StateChoice
from .._model.system import MolecularSystem
from .._molecule.atomic import over_pyscf
from .._numerics.blas import serial_blas
from .._orbitals.frozen_columns import in_object_orbitals
from .._pyscf.energy import is_fitted
from .._pyscf.objects import completed_source, is_molecular, mean_field_of
from .._pyscf.state import own_state
from .._source.source import Source
from .conditions import check_casscf, check_complete, check_scf
from .rebuilt import rebuilt_system, refusal

_FITTED = (
    "The object's density fitting does not follow the atoms: its orbitals were converged again "
    "without it, so the energy differs slightly from that in the fitted orbitals."
)


def molecular_job(
    calculation: Any, request: OrbitalRequest
) -> tuple[MolecularSystem, OrbitalRequest, Orbitals]:
    """The system, the request, and the object's orbitals as those of a previous geometry.

    Their warnings are those about the object, which hold at every geometry.
    """
    if not is_molecular(calculation):
        raise refusal("it is a model Hamiltonian. Give it a Mole with atoms and a basis")
    source, completed = completed_source(calculation, request)
    if source.group is None:  # the orbitals have broken some of the symmetry
        calculation = calculation.copy()
        calculation.mol = calculation.mol.copy().set(symmetry=False)
        source, completed = completed_source(calculation, request)
    system = rebuilt_system(calculation, source)
    check_complete(calculation)
    orbitals = in_object_orbitals(source, completed)
    if len(orbitals.irreps) < len(source.orbitals):
        raise refusal("`frozen` lists virtual orbitals. Freeze only occupied ones")
    if request.frozen_columns:
        request = replace(request, frozen=orbitals.n_frozen, frozen_columns=())
    cas = CasChoice(orbitals.n_active_electrons, orbitals.n_active)
    method: Literal["casscf", "scf"] = "scf"
    states: tuple[StateChoice, ...] = ()
    if hasattr(calculation, "mc1step") and calculation.ncas:
        if (cas.electrons, cas.orbitals) != (sum(calculation.nelecas), calculation.ncas):
            raise refusal("its orbitals are optimised for another active space. Leave out `cas`")
        method, states = "casscf", _averaged_states(calculation, source)
    else:
        cas = replace(cas, avas=request.cas.avas if request.cas else None)
        orbitals = _in_scf_orbitals(orbitals, calculation, source, mixed=bool(cas.avas))
    irrep = orbitals.irrep_name(orbitals.state_irrep)
    state = StateChoice(orbitals.multiplicity, irrep, orbitals.root, orbitals.ms2)
    request = replace(request, method=method, cas=cas, state=state, states=states)
    if method == "casscf":
        with serial_blas():
            check_casscf(calculation, source, request, orbitals)
    if source.auxiliary_basis:  # the system's basis has no name that would lead to its partner
        from .._pyscf.fitted import auxiliary_of

        auxiliary = auxiliary_of(calculation, request.integrals.auxiliary).as_choice
        request = replace(request, integrals=replace(completed.integrals, auxiliary=auxiliary))
    elif is_fitted(calculation):
        source.warnings.append(_FITTED)
    return system, request, replace(orbitals, warnings=(*orbitals.warnings, *source.warnings))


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
    field = mean_field_of(calculation)
    occupations = np.asarray(field.mo_occ)
    if isinstance(field, scf.hf.KohnShamDFT):
        raise refusal(
            "its Kohn-Sham orbitals are not those of RHF, ROHF or CASSCF. Use one of those"
        )
    if occupations.ndim != 1 or not np.isin(occupations, (0, 1, 2)).all():
        raise refusal(
            "its SCF is unrestricted, has fractional occupations or has not run. Use RHF, ROHF or "
            "CASSCF"
        )
    columns = over_pyscf(source, source.expansion.T @ orbitals.coefficients)
    weights = (columns.T @ field.get_ovlp() @ field.mo_coeff) ** 2
    held, in_active = weights @ occupations, weights[orbitals.active].sum(axis=0)
    if not (mixed or np.allclose(in_active, in_active.round(), atol=1e-4)):
        raise refusal("its active orbitals are neither optimised nor SCF orbitals. Use CASSCF")
    edges = orbitals.n_frozen, orbitals.active.start, orbitals.active.stop
    shares = np.array(
        [part.sum(axis=0) for part in np.split(weights, edges)]
    )  # [role, SCF orbital]
    if mixed:
        shares = np.array([shares[0], 1 - shares[0]])
    if shares.max(axis=0).min() < 0.99:
        raise refusal("its frozen or inactive orbitals are not SCF orbitals. Use those, or CASSCF")
    check_scf(field, source, shares.argmax(axis=0))
    if field is not calculation and not field.converged:
        source.warnings.append("The object's SCF has not converged, so its orbitals will change.")
    if not mixed and np.abs(held - held.round())[orbitals.active].max(initial=0) > 1e-3:
        source.warnings.append(
            "The object's active orbitals were replaced by the SCF orbitals that they span, which "
            "a gradient needs. That may change the energy."
        )
    whole = np.sort(occupations).astype(int)[np.argsort(np.argsort(held))]
    return replace(orbitals, scf_occupations=whole[np.argsort(orbitals.numbers)])
