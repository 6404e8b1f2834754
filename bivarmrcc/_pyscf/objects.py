"""What a PySCF CASSCF, CASCI or SCF object says of the Hamiltonian and the orbitals."""

from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import scf

from .._costs.form import with_form
from .._costs.orbitals import check_fits
from .._errors import InputError
from .._model.arrays import N_IRREPS, Floats, Ints
from .._model.integrals import Integrals
from .._model.request import CasChoice, OrbitalRequest
from .._molecule.atomic import atomic_source, dipole_of, function_scales, symmetry_functions
from .._molecule.core_functions import core_fault
from .._molecule.shell_integrals import shell_integrals
from .._molecule.symmetry import SUBGROUPS, irrep_names
from .._molecule.x2c import SpinFreeX2C
from .._numerics.blas import serial_blas
from .._scf.occupied import filling
from .._source.source import OrbitalSet, Source
from .energy import check_energy, own_fitting
from .state import own_state
from .stored_integrals import stored_integrals

_PURE = 1e-7


def mean_field_of(calculation: Any) -> Any:
    """A second-order SCF has an `_scf` too, but holds its results itself."""
    mean_field = calculation._scf if hasattr(calculation, "ncas") else calculation
    if not isinstance(mean_field, scf.hf.SCF):
        raise InputError(
            f"expected a PySCF CASSCF, CASCI or SCF object, not {type(calculation).__name__}."
        )
    if calculation.mo_coeff is None:
        raise InputError("the PySCF object has no orbitals yet. Call its run() first.")
    orbitals = np.asarray(calculation.mo_coeff)
    if orbitals.ndim != 2 or np.iscomplexobj(orbitals) or isinstance(mean_field, scf.ghf.GHF):
        raise InputError("the orbitals must be real and spin-restricted. Use RHF or ROHF.")
    if hasattr(mean_field, "cell") or any(
        hasattr(x, "with_solvent") for x in (calculation, mean_field)
    ):
        raise InputError("periodic cells and solvent models are not supported. Leave them out.")
    return mean_field


def is_molecular(calculation: Any) -> bool:
    """If not, it is a model Hamiltonian, held in the object's `_eri`."""
    mean_field_of(calculation)
    return calculation.mol.natm > 0 and calculation.mol.nao == len(calculation.mo_coeff)


def has_x2c(calculation: Any) -> bool:
    return bool(getattr(mean_field_of(calculation), "with_x2c", None))


def completed_source(calculation: Any, request: OrbitalRequest) -> tuple[Source, OrbitalRequest]:
    """The object's own active space and state stand in for what the request leaves out."""
    request = replace(request, cas=_completed_cas(calculation, request.cas))
    choice = request.integrals
    if choice.form == "auto" and choice.prefers_fitted and own_fitting(calculation):
        request = with_form(request, "fitted")
    source = pyscf_source(calculation, request)
    with serial_blas():
        check_energy(calculation, source)
        return source, replace(request, state=own_state(calculation, source, request.state))


def _completed_cas(calculation: Any, given: CasChoice | None) -> CasChoice:
    """As in PySCF, the active orbitals of a CASSCF or CASCI object follow its inactive ones."""
    if not hasattr(calculation, "ncas"):
        return given or CasChoice(0, 0)
    n_own = int(sum(calculation.nelecas))
    cas = given or CasChoice(n_own, int(calculation.ncas))
    if given and (not cas.orbitals or cas != CasChoice(cas.electrons, cas.orbitals)):
        return given
    assert cas.electrons is not None and cas.orbitals is not None
    n_core, odd = divmod(2 * int(calculation.ncore) + n_own - cas.electrons, 2)
    if odd or not 0 <= n_core <= np.shape(calculation.mo_coeff)[-1] - cas.orbitals:
        return cas  # refused where all active spaces are checked
    numbers = tuple(range(1, n_core + cas.orbitals + 1))
    return replace(cas, indices=numbers[n_core:], inactive=numbers[:n_core])


def pyscf_source(calculation: Any, request: OrbitalRequest) -> Source:
    mean_field, mole = mean_field_of(calculation), calculation.mol
    coefficients = np.asarray(calculation.mo_coeff)
    one_body, overlap = np.asarray(calculation.get_hcore()), np.asarray(mean_field.get_ovlp())
    n = len(coefficients)
    if np.iscomplexobj(one_body) or not np.allclose(one_body, one_body.T, atol=1e-9):
        raise InputError("the core Hamiltonian must be real and symmetric.")
    if not np.allclose(
        coefficients.T @ overlap @ coefficients, np.eye(coefficients.shape[1]), atol=1e-6
    ):
        raise InputError("the orbitals are not orthonormal. Are they of another geometry?")
    molecular = is_molecular(calculation)
    group = SUBGROUPS.get(mole.groupname, mole.groupname) if molecular and mole.symmetry else "C1"
    whole = symmetry_functions(mole) if molecular else OrbitalSet(np.eye(n), np.zeros(n, dtype=int))
    scales = function_scales(mole) if molecular else np.ones(n)
    coefficients = whole.coefficients.T @ (coefficients / scales[:, None])
    adapted_one_body = whole.matrix(one_body * np.outer(scales, scales))
    labels = _surviving_labels(whole.irreps, adapted_one_body, coefficients)
    functions = OrbitalSet(whole.coefficients, labels[whole.irreps])
    names: dict[int, str] = {}
    for irrep, name in irrep_names(group).items():
        names[int(labels[irrep])] = "/".join(filter(None, [names.get(labels[irrep]), name]))
    auxiliary = fitting = None
    if request.integrals.form == "fitted":
        from .._molecule.fitting import Fitting
        from .fitted import auxiliary_of

        auxiliary = auxiliary_of(calculation, request.integrals.auxiliary)
        fitting = Fitting(mole, auxiliary.mole, labels)
    check_fits(functions.irreps, request, fitting.n_vectors if fitting else None)

    def two_body(functions: OrbitalSet) -> Integrals:
        if fitting:
            return fitting.integrals(functions, request.observer)
        stored, threshold = mean_field._eri, request.integrals.error
        if stored is None:
            return shell_integrals(mole, functions, threshold)
        return stored_integrals(stored, mole if molecular else None, functions, threshold)

    relativistic = molecular and has_x2c(calculation)
    source = atomic_source(
        functions,
        scales=scales,
        core_energy=float(calculation.energy_nuc()),
        overlap=overlap,
        one_body=one_body,
        two_body=two_body,
        dipole=dipole_of(mole, SpinFreeX2C(mole) if relativistic else None) if molecular else None,
        n_electrons=int(mole.nelectron),
        irrep_names=names,
    )
    irreps = functions.irreps[np.abs(coefficients).argmax(axis=0)]
    source.orbitals = OrbitalSet(coefficients * (functions.irreps[:, None] == irreps), irreps)
    source.mole, source.ms2 = mole if molecular else None, int(mole.spin)
    if auxiliary:
        source.auxiliary_basis = auxiliary.label
        source.warnings += auxiliary.warnings
    if len(names) == len(irrep_names(group)):
        source.group = group
    else:
        source.notes.append(
            f"The core Hamiltonian or the orbitals lack {group} symmetry, so the irreps are "
            f"{', '.join(names.values())}."
        )
    if hasattr(calculation, "ncas"):
        n_alpha, n_beta = map(int, calculation.nelecas)
        source.n_electrons = 2 * int(calculation.ncore) + n_alpha + n_beta
        source.ms2 = n_alpha - n_beta
    source.occupations = _occupations(calculation, source)
    if not np.all(calculation.converged) and getattr(calculation, "ci", True) is not None:
        source.warnings.append(f"The {type(calculation).__name__} object has not converged.")
    if molecular:
        source.warnings += missing_potentials(mole, relativistic=relativistic)
    return source


def _occupations(calculation: Any, source: Source) -> Ints:
    """The object's if they are whole. Else its fullest, or else its first, orbitals are filled."""
    n = len(source.orbitals)
    own = np.asarray(None if hasattr(calculation, "ncas") else calculation.mo_occ)
    if own.shape != (n,):
        own = np.zeros(n)
    elif np.isin(own, (0, 1, 2)).all():
        return own.astype(int)
    occupations = np.zeros(n, dtype=int)
    filled = filling(n, source.n_electrons, abs(source.ms2 or 0))
    occupations[np.argsort(-own, kind="stable")] = filled
    return occupations


def missing_potentials(mole: Any, *, relativistic: bool) -> list[str]:
    """PySCF does not add a basis's core potential unless `ecp` names it too."""
    has_potential = set(mole._ecpbas[:, 0])
    faults = []
    for atom in range(mole.natm):
        if atom not in has_potential and not mole.atom_nelec_core(atom) and not mole.pseudo:
            shells = [
                [0, *np.column_stack([mole.bas_exp(shell), mole.bas_ctr_coeff(shell)]).tolist()]
                for shell in mole.atom_shell_ids(atom)
                if mole.bas_angular(shell) == 0
            ]
            symbol, charge = mole.atom_pure_symbol(atom), mole.atom_charge(atom)
            faults.append(core_fault(symbol, charge, shells, relativistic=relativistic))
    cure = "Take an all-electron basis." if relativistic else "Set its `ecp`, or use x2c()."
    return [f"In the Mole, {fault} {cure}" for fault in dict.fromkeys(faults) if fault]


def _surviving_labels(irreps: Ints, one_body: Floats, orbitals: Floats) -> Ints:
    """Each irrep's label in the subgroup under which h is invariant and every orbital is pure."""
    labels, generated, bit = np.zeros(N_IRREPS, dtype=np.int64), {0}, 0
    for operation in range(1, N_IRREPS):
        parity = np.array([(irrep & operation).bit_count() % 2 for irrep in range(N_IRREPS)])
        odd = parity[irreps] == 1
        coupling = np.abs(one_body[np.ix_(odd, ~odd)]).max(initial=0)
        parts = [np.abs(orbitals[side]).max(axis=0, initial=0) for side in (odd, ~odd)]
        if operation not in generated and coupling < 1e-9 and np.minimum(*parts).max() < _PURE:
            labels, bit = labels | parity << bit, bit + 1
            generated |= {operation ^ other for other in generated}
    return labels
