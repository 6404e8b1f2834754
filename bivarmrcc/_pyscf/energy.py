"""The check that our integrals are the Hamiltonian of a PySCF object.

Usually they give the energy that the object has stored, and that settles it. But the stored energy
may be a density functional's, an approximate solver's, or that of orbitals since replaced. Then the
object is asked again, about its present orbitals, and only a difference in that answer is a fault.
"""

from typing import Any

import numpy as np
from pyscf import ao2mo, scf

from .._errors import InputError
from .._integrals.exact import dense
from .._model.arrays import Flags, Floats
from .._source.source import Source
from .state import active_hamiltonian, first_vector, own_division

_SAME = 1e-6  # hartree
_FITTING_ERROR = 1e-3  # hartree for each electron: far more than a sound auxiliary basis leaves


def _tolerance(source: Source) -> float:
    return _SAME + source.uncertainty * source.n_electrons


def is_fitted(calculation: Any) -> bool:
    return any(
        getattr(x, "with_df", None) for x in (calculation, getattr(calculation, "_scf", None))
    )


def own_fitting(calculation: Any) -> Any:
    """Its `with_df`, if that fits in an auxiliary basis."""
    held = (getattr(x, "with_df", None) for x in (calculation, getattr(calculation, "_scf", None)))
    return next((each for each in held if hasattr(each, "get_naoaux")), None)


def check_energy(calculation: Any, source: Source) -> None:
    compare = _compare_casci if hasattr(calculation, "ncas") else _compare_scf
    stored, present = compare(calculation, source)
    same, name = _tolerance(source), type(calculation).__name__
    if source.auxiliary_basis and present > same:
        difference = f"The fitted integrals change the {name} object's energy by {present:.2g} Eh."
        if present > _FITTING_ERROR * source.n_electrons:
            source.warnings.append(
                f"{difference} That is much: check the auxiliary basis, and whether the object "
                "has a term of its own, such as a changed get_veff."
            )
        else:
            source.notes.append(difference)
    elif is_fitted(calculation) and not source.auxiliary_basis:
        kind = "are not fitted" if source.uncertainty else "are exact"
        source.notes.append(f"The orbitals come from density fitting, but the integrals {kind}.")
        if present > _FITTING_ERROR * source.n_electrons:
            source.warnings.append(
                f"The {name} object's energy is {present:.2g} hartree from that of the exact "
                "integrals, which is much for density fitting. Check its auxiliary basis."
            )
    elif not present <= same:
        raise InputError(
            f"the {name} object's own energy is not reproduced from its core Hamiltonian and "
            f"two-electron integrals: they differ by {present:.2g} hartree. It has a term that "
            "cannot be carried over, such as a changed get_veff or get_jk. Put that term in "
            "get_hcore or _eri, or use MRCC.from_integrals."
        )
    elif stored is not None and stored > same and np.all(calculation.converged):
        source.warnings.append(
            f"The {name} object's e_tot is {stored:.2g} hartree from the energy of its present "
            "orbitals. That is expected if you changed it after its run; otherwise e_tot has a "
            "term that this calculation lacks."
        )


def _quiet_copy(calculation: Any) -> Any:
    """Asking for an energy stores integrals and summaries, which the user's object is spared."""
    probe = calculation.copy()  # copy.copy would drop its `_eri`
    probe.verbose, probe.scf_summary = 0, {}
    if hasattr(probe, "ncas"):
        probe._scf = _quiet_copy(probe._scf)
    return probe


def _compare_casci(calculation: Any, source: Source) -> tuple[float | None, float]:
    """How far we are from the stored energy, if it can be compared, and from the present one.

    Whatever its CI solver, the object's energy follows from its active-space integrals.
    """
    ours, stored = active_hamiltonian(source, own_division(calculation, source)), None
    if vector := first_vector(calculation):
        energies = getattr(calculation.fcisolver, "e_states", calculation.e_tot)
        if energies is not None:
            stored = abs(vector.energy(ours) - np.ravel(energies)[0])
            if stored <= _tolerance(source):
                return stored, 0.0
    probe = _quiet_copy(calculation)
    one_body, core_energy = probe.get_h1eff()
    differences = [core_energy - ours.core_energy]
    if ours.n_orbitals:
        two_body = ao2mo.restore(1, probe.get_h2eff(), ours.n_orbitals)
        differences += [one_body - ours.one_body, two_body - dense(ours.two_body)]
    return stored, max(float(np.abs(each).max()) for each in differences)


def _compare_scf(field: Any, source: Source) -> tuple[float | None, float]:
    """Likewise, for E = E_nuc + h·D + ½ D·(J − K/2)[D] − ¼ M·K[M], with the spin density M."""
    occupations = np.asarray(field.mo_occ)
    if occupations.shape != (len(source.orbitals),):
        return None, 0.0  # only orbitals were put in, so the object describes no state
    single = (occupations == 1) & isinstance(field, scf.rohf.ROHF)
    ours = _scf_energy(source, occupations, single)
    functional = isinstance(field, scf.hf.KohnShamDFT)
    stored = None if functional else abs(ours - field.e_tot)
    if stored is not None and stored <= _tolerance(source):
        return stored, 0.0
    probe, orbitals = _quiet_copy(field), np.asarray(field.mo_coeff)
    if functional:
        total, spin = ((orbitals * weights) @ orbitals.T for weights in (occupations, single))
        coulomb, exchange = probe.get_jk(probe.mol, np.array([total, spin]))
        potential = probe.get_hcore() + 0.5 * coulomb[0] - 0.25 * exchange[0]
        electronic = np.vdot(total, potential) - 0.25 * np.vdot(spin, exchange[1])
    else:
        electronic = probe.energy_elec(probe.make_rdm1(orbitals, occupations))[0]
    return stored, abs(ours - electronic - probe.energy_nuc())


def _scf_energy(source: Source, occupations: Floats, single: Flags) -> float:
    hamiltonian, density = source.hamiltonian, source.orbitals.density(occupations)
    energy = 0.5 * np.vdot(density, hamiltonian.one_body + source.fock(density))
    if single.any():
        shell = source.orbitals[np.flatnonzero(single)]
        two_body = hamiltonian.two_body.transformed(shell.coefficients, shell.irreps)
        energy -= 0.25 * np.einsum("uvuv", dense(two_body))
    return hamiltonian.core_energy + float(energy)
