"""The proof that a PySCF object's orbitals meet the conditions that a gradient differentiates.

They are the start of our own SCF or CASSCF. If they were made in any other way, that would move
them, and the gradient would belong to another calculation than the object's.
"""

from typing import Any

import numpy as np

from .._ci.casci import ActiveSpace, ModelState
from .._model.arrays import Floats, Ints
from .._model.orbitals import Orbitals
from .._model.request import OrbitalRequest
from .._molecule.atomic import over_source
from .._pyscf.energy import is_fitted
from .._pyscf.objects import mean_field_of
from .._scf.active import Division
from .._scf.casscf import Expansion, Wavefunction
from .._scf.states import averaged_states
from .._source.source import OrbitalSet, Source
from .rebuilt import refusal

# In hartree. Density fitting and canonical orbitals of another Fock matrix stay well below these.
_FITTED_GRADIENT, _NOT_CANONICAL = 0.03, 0.03
_NOT_NATURAL = 0.02  # off the diagonal of the active density
_NEARLY_DEPENDENT = 1e-4  # the squared norm of what the orbitals lack of a basis function


def check_complete(calculation: Any) -> None:
    overlap = np.asarray(mean_field_of(calculation).get_ovlp())
    spanned = np.sum((overlap @ calculation.mo_coeff) ** 2, axis=1) / overlap.diagonal()
    if spanned.min() < 1 - _NEARLY_DEPENDENT:
        raise refusal(
            "its `mo_coeff` lacks orbitals that linear dependence does not explain. Keep them all"
        )


def _check_stationary(calculation: Any, source: Source, gradient: Floats, fault: str) -> None:
    """An object that has not converged claims nothing, and has its warning already."""
    threshold = calculation.conv_tol_grad or np.sqrt(calculation.conv_tol)
    has_fitting = is_fitted(calculation) or source.auxiliary_basis is not None
    allowed = max(10 * threshold, 1e-4, _FITTED_GRADIENT * has_fitting)
    largest = np.abs(gradient).max(initial=0)
    if largest > allowed + 10 * source.uncertainty and np.all(calculation.converged):
        raise refusal(f"{fault}: their gradient is {largest:.1e}. Use the orbitals of a plain run")


def check_casscf(
    calculation: Any, source: Source, request: OrbitalRequest, orbitals: Orbitals
) -> None:
    """`request` is the job's, and `orbitals` are the object's. It may leave a warning."""
    if np.size(calculation.frozen) if np.ndim(calculation.frozen) else calculation.frozen:
        raise refusal(
            "its CASSCF holds some orbitals fixed (`mc.frozen`). Run it without that; MRCC's own "
            "`frozen` leaves the core uncorrelated"
        )
    if calculation.extrasym is not None and len(set(calculation.extrasym)) > 1:
        raise refusal("its CASSCF forbids some rotations (`mc.extrasym`). Run it without that")
    columns = OrbitalSet(source.expansion.T @ orbitals.coefficients, orbitals.irreps)
    n_frozen, n_core = orbitals.n_frozen, orbitals.active.start
    division = Division(columns, n_core, orbitals.n_active, orbitals.n_active_electrons)
    target = ModelState(orbitals.multiplicity, orbitals.state_irrep, orbitals.root)
    space = ActiveSpace(division.active.irreps, division.n_active_electrons)
    states = averaged_states(source, request, division, target)
    point = Expansion(Wavefunction(source, n_core, space, states), columns)
    fault = "its orbitals are not stationary for CASSCF with an exact CI solver"
    _check_stationary(calculation, source, point.gradient, fault)
    if np.abs(np.triu(point.density, 1)).max() > _NOT_NATURAL:
        source.warnings.append(
            "The object's active orbitals were replaced by natural ones, which a gradient needs. "
            "That may change the energy; to avoid it, run CASSCF with natorb=True."
        )
    if 0 < n_frozen < n_core:
        frozen, inactive = slice(n_frozen), slice(n_frozen, n_core)
        energies = np.diag(point.fock)
        in_order = energies[frozen].max() < energies[inactive].min() + 1e-4
        if np.abs(point.fock[frozen, inactive]).max() > _NOT_CANONICAL or not (
            in_order or request.freezes_core
        ):
            raise refusal("the `frozen` orbitals are not the lowest canonical ones. Freeze those")


def check_scf(field: Any, source: Source, roles: Ints) -> None:
    """The energy depends on a rotation of two of the field's orbitals if their `roles` differ.

    With the spin density M, the Fock matrices of the two spins are F ∓ K[M]/2. A rotation is
    stationary if F_β vanishes between closed and open shells, F_α between open and empty ones, and
    F between closed and empty ones. Within a shell, canonical orbitals make F diagonal.
    """
    if source.n_electrons == 1:  # PySCF diagonalises h, and the energy is exact in any orbitals
        return
    two_body, held = source.hamiltonian.two_body, np.asarray(field.mo_occ)
    columns = over_source(source, np.asarray(field.mo_coeff))
    total, spin = (
        (columns * x) @ columns.T * (two_body.pair_irrep == 0) for x in (held, held == 1)
    )
    fock, same_shell = columns.T @ source.fock(total) @ columns, held[:, None] == held
    if spin.any():
        exchange = columns.T @ two_body.exchange(spin) @ columns
        fock += 0.5 * exchange * (held[:, None] + held - 2) * ~same_shell
    fault = "its orbitals are not those of RHF or ROHF"
    _check_stationary(field, source, fock[~same_shell], fault)
    coupling = np.abs(fock[same_shell & (roles[:, None] != roles)]).max(initial=0)
    if coupling > _NOT_CANONICAL and field.converged:
        raise refusal(
            "its frozen or active orbitals are not canonical SCF orbitals, as when they are "
            "localised or natural. Use the canonical ones, or CASSCF"
        )
