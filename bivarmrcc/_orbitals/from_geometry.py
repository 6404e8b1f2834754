"""A Source from a geometry and a basis, with PySCF's SCF as the start."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._costs.foreseen import check_foreseen
from .._costs.form import ExactTooLarge, with_vectors
from .._costs.orbitals import check_fits, peak_bytes
from .._errors import InputError
from .._integrals.footprint import expected_vectors
from .._model.integrals import Integrals
from .._model.request import OrbitalRequest
from .._model.system import MolecularSystem
from .._molecule.atomic import (
    atomic_source,
    function_scales,
    one_electron_operators,
    over_source,
    symmetry_functions,
)
from .._molecule.basis_library import check_momenta
from .._molecule.mole import atomic_bases, describe, mole_of, set_symmetry
from .._molecule.relativity import relativity_warnings
from .._molecule.shell_integrals import shell_integrals
from .._molecule.symmetry import Symmetry, irrep_names
from .._scf.active import check_sizes
from .._scf.carry import adapted
from .._scf.frozen import count_core
from .._scf.occupied import filling
from .._scf.reference import check_capacity
from .._scf.rough_scf import rough_scf
from .._source.source import OrbitalSet, Source


class _Setup:
    """All that is known before any integral is made. A job that cannot fit is refused here."""

    def __init__(self, system: MolecularSystem, request: OrbitalRequest) -> None:
        self.frame = frame = Symmetry(system.molecule, system.axes).frame(system.symmetry)
        self.bases = atomic_bases(system)
        self.description = describe(system, frame, self.bases)
        self.mole = mole = mole_of(self.description)
        check_momenta(mole)
        set_symmetry(mole, frame)
        self.functions, self.names = symmetry_functions(mole), irrep_names(frame.group)
        self.n_electrons = n_electrons = int(mole.atom_charges().sum()) - system.charge
        if not 0 < n_electrons <= 2 * mole.nao:
            raise InputError(
                f"it leaves {n_electrons} electrons for {mole.nao} orbitals. Check it.",
                key="charge",
            )
        n_open, irreps = request.scf_state(n_electrons, None)[0], self.functions.irreps
        check_capacity(mole.nao, n_electrons, n_open)
        check_sizes(request, mole.nao, n_electrons)
        self.counts = counts = request.scf_occupation(self.names, irreps, n_electrons)
        self.two_body: Callable[[OrbitalSet], Integrals]
        self.auxiliary = n_vectors = None
        if request.integrals.form == "fitted":
            from .._molecule.auxiliary import auxiliary_for  # other jobs need neither
            from .._molecule.fitting import Fitting

            self.auxiliary = auxiliary_for(mole, system.basis, request.integrals.auxiliary)
            fitting = Fitting(mole, self.auxiliary.mole)
            self.two_body = partial(fitting.integrals, observer=request.observer)
            n_vectors = fitting.n_vectors
        else:
            self.two_body = partial(shell_integrals, mole, threshold=request.integrals.error)
            if request.integrals.has_vectors:
                n_vectors = expected_vectors(irreps, request.integrals.threshold)
        check_fits(irreps, request, n_vectors)
        n_frozen = count_core(mole) if request.freezes_core else request.frozen
        check_foreseen(irreps, n_electrons, n_frozen, request)
        self.peak_bytes = peak_bytes(irreps, request, n_vectors)
        mole.charge = system.charge
        mole.spin = n_open if counts is None else int(np.sum(counts[:, 0] - counts[:, 1]))


def orbital_stage_bytes(system: MolecularSystem, request: OrbitalRequest) -> int:
    """The process's peak while it makes these orbitals, in the form that `auto` would take."""
    try:
        return _Setup(system, request).peak_bytes
    except ExactTooLarge:
        if request.integrals.form != "auto":
            raise
    return _Setup(system, with_vectors(request)).peak_bytes


def geometry_source(system: MolecularSystem, request: OrbitalRequest, *, run_scf: bool) -> Source:
    setup = _Setup(system, request)
    mole, frame, n_electrons = setup.mole, setup.frame, setup.n_electrons
    one_body, dipole = one_electron_operators(mole, relativistic=system.scalar_relativistic)
    source = atomic_source(
        setup.functions,
        scales=function_scales(mole),
        core_energy=float(mole.energy_nuc()),
        overlap=mole.intor_symmetric("int1e_ovlp"),
        one_body=one_body,
        two_body=setup.two_body,
        dipole=dipole,
        n_electrons=n_electrons,
        irrep_names=setup.names,
    )
    source.group, source.molecule, source.mole = frame.group, setup.description, mole
    source.observer = request.observer
    if auxiliary := setup.auxiliary:
        source.auxiliary_basis = auxiliary.label
        source.warnings += auxiliary.warnings
    if frame.rotated:
        x, y, z = (" ".join(f"{value:.4f}" for value in axis.round(4) + 0.0) for axis in frame.axes)
        source.notes.append(f"The irreps refer to the axes x = ({x}), y = ({y}), z = ({z}).")
    for symbol, (n_replaced, _) in mole.ecp.items():
        source.notes.append(
            f"The basis's core potential replaces {n_replaced} electrons of {symbol}."
        )
    if system.scalar_relativistic:
        source.notes.append("The Hamiltonian and the dipole are scalar relativistic, by X2C.")
    source.warnings += relativity_warnings(system, setup.bases)
    if run_scf:
        check_capacity(len(source.orbitals), n_electrons, mole.spin)
        spaces = rough_scf(source, one_body, setup.counts)
        source.orbitals = adapted(source, [over_source(source, space) for space in spaces])
        source.occupations = filling(len(source.orbitals), n_electrons, mole.spin)
    return source
