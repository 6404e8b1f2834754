"""A Source from a geometry and a basis, with PySCF's SCF as the start."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._costs.orbitals import check_fits
from .._errors import InputError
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
from .._scf.occupied import filling
from .._scf.reference import check_capacity
from .._scf.rough_scf import rough_scf
from .._source.source import OrbitalSet, Source


def geometry_source(system: MolecularSystem, request: OrbitalRequest, *, run_scf: bool) -> Source:
    frame = Symmetry(system.molecule, system.axes).frame(system.symmetry)
    bases = atomic_bases(system)
    description = describe(system, frame, bases)
    mole = mole_of(description)
    check_momenta(mole)
    set_symmetry(mole, frame)
    functions, names = symmetry_functions(mole), irrep_names(frame.group)
    n_electrons = int(mole.atom_charges().sum()) - system.charge
    if not 0 < n_electrons <= 2 * mole.nao:
        raise InputError(
            f"it leaves {n_electrons} electrons for {mole.nao} orbitals. Check it.", key="charge"
        )
    n_open = request.scf_state(n_electrons, None)[0]
    check_capacity(mole.nao, n_electrons, n_open)
    check_sizes(request, mole.nao, n_electrons)
    counts = request.scf_occupation(names, functions.irreps, n_electrons)
    two_body: Callable[[OrbitalSet], Integrals]
    auxiliary = None
    if request.integrals.form == "fitted":
        from .._molecule.auxiliary import auxiliary_for
        from .._molecule.fitting import Fitting

        auxiliary = auxiliary_for(mole, system.basis, request.integrals.auxiliary)
        fitting = Fitting(mole, auxiliary.mole)
        check_fits(functions.irreps, request, fitting.n_vectors)
        two_body = fitting.integrals
    else:
        check_fits(functions.irreps, request)
        two_body = partial(shell_integrals, mole, threshold=request.integrals.error)
    mole.charge = system.charge
    mole.spin = n_open if counts is None else int(np.sum(counts[:, 0] - counts[:, 1]))

    one_body, dipole = one_electron_operators(mole, relativistic=system.scalar_relativistic)
    source = atomic_source(
        functions,
        scales=function_scales(mole),
        core_energy=float(mole.energy_nuc()),
        overlap=mole.intor_symmetric("int1e_ovlp"),
        one_body=one_body,
        two_body=two_body,
        dipole=dipole,
        n_electrons=n_electrons,
        irrep_names=names,
    )
    source.group, source.molecule, source.mole = frame.group, description, mole
    source.observer = request.observer
    if auxiliary:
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
    source.warnings += relativity_warnings(system, bases)
    if run_scf:
        check_capacity(len(source.orbitals), n_electrons, mole.spin)
        spaces = rough_scf(source, one_body, counts)
        source.orbitals = adapted(source, [over_source(source, space) for space in spaces])
        source.occupations = filling(len(source.orbitals), n_electrons, mole.spin)
    return source
