"""`cas: auto` keeps the molecule's whole point group, and an active space that breaks it warns."""

import re

import numpy as np
import pytest
import yaml
from pyscf import gto, scf

from bivarmrcc._input.load import job_from_mapping
from bivarmrcc._molecule.atomic import function_scales
from bivarmrcc._molecule.full_symmetry import FullSymmetry
from bivarmrcc._molecule.mole import mole_of
from bivarmrcc._run.point import job_orbitals
from bivarmrcc._source.source import OrbitalSet, Source

BORANE = "B; H 1 1.19; H 1 1.19 2 120; H 1 1.19 2 120 3 180"
AMMONIA = "N; H 1 1.012; H 1 1.012 2 106.7; H 1 1.012 2 106.7 3 113.8"
SILANE = "Si; H 1 1.48; H 1 1.48 2 109.5; H 1 1.48 2 109.5 3 120; H 1 1.48 2 109.5 3 240"
ETHANE = "C; C 1 1.53; " + "; ".join(
    ["H 1 1.09 2 111.2", *(f"H 1 1.09 2 111.2 3 {angle}" for angle in (120, 240))]
    + [f"H 2 1.09 1 111.2 3 {angle}" for angle in (60, 180, 300)]
)
WATER = "O; H 1 0.96; H 1 0.96 2 104.5"


def orbitals_of(geometry, basis, cas, **keys):
    job = {"geometry": geometry, "basis": basis, "cas": cas, **keys}
    return job_orbitals(job_from_mapping(job)).orbitals


def active_electrons_on_hydrogens(found):
    mole, active = mole_of(found.molecule), found.coefficients[:, found.active]
    density = active * found.occupations[found.active] @ active.T
    charges = scf.hf.mulliken_pop(mole, density, verbose=0)[1]
    return 1 - charges[mole.atom_charges() == 1]


@pytest.mark.parametrize(
    ("geometry", "basis", "keys", "size"),
    [
        (BORANE, "6-31g", {}, (6, 6)),
        (AMMONIA, "sto-3g", {}, (6, 6)),
        (SILANE, "sto-3g", {}, (8, 8)),
        (ETHANE, "6-31g", {"symmetry": False}, (2, 2)),
        (WATER, "6-31g", {"symmetry": False}, (4, 4)),
    ],
    ids=["BH3", "NH3", "SiH4", "C2H6", "H2O"],
)
def test_equal_bonds_stay_equal(geometry, basis, keys, size):
    found = orbitals_of(geometry, basis, "auto", frozen="auto", **keys)
    assert (found.n_active_electrons, found.n_active) == size
    assert np.ptp(active_electrons_on_hydrogens(found)) < 5e-3
    assert found.converged and not found.warnings
    if not any("keep 'cas: auto'" in note for note in found.notes):
        explicit = yaml.safe_load(re.search(r"chose '(cas: .*)',", " ".join(found.notes))[1])
        again = orbitals_of(geometry, basis, frozen="auto", **explicit, **keys)
        assert again.e_casscf == pytest.approx(found.e_casscf, abs=1e-7)


def test_an_automatic_space_is_not_advised_to_itself():
    """In a diffuse basis no empty SCF orbital is much like the antibond."""
    found = orbitals_of("F 0 0 0; H 0 0 0.92", "aug-cc-pvdz", "auto", orbitals="scf")
    warnings = " ".join(found.warnings)
    assert "does next to nothing" in warnings and "cas: auto" not in warnings


def test_scf_orbitals_come_in_whole_shells():
    found = orbitals_of(SILANE, "6-31g", "auto", orbitals="scf")
    assert found.n_active and np.ptp(active_electrons_on_hydrogens(found)) < 5e-3


@pytest.mark.parametrize(
    ("geometry", "cas", "keys"),
    [
        (BORANE, [4, 4], {}),
        (AMMONIA, [2, 2], {}),
        ("N 0 0 0; N 0 0 1.1", [2, 2], {}),
    ],
    ids=["BH3", "NH3", "N2"],
)
def test_a_named_space_that_breaks_the_symmetry_warns(geometry, cas, keys):
    warnings = orbitals_of(geometry, "sto-3g", cas, **keys).warnings
    assert sum("break the molecule's symmetry" in text for text in warnings) == 1


def test_a_degenerate_state_and_an_unequal_bond_do_not_warn():
    assert not orbitals_of("O 0 0 0; H 0 0 0.97", "6-31g", [3, 3], symmetry=False).warnings
    assert not orbitals_of(AMMONIA.replace("1.012;", "1.6;"), "sto-3g", [2, 2]).warnings


@pytest.mark.parametrize("cartesian", [False, True])
@pytest.mark.parametrize(
    ("atoms", "order"),
    [
        ("C 0 0 0; H 1 1 1; H -1 -1 1; H 1 -1 -1; H -1 1 -1", 24),
        ("H 1 0 0; H -1 0 0; H 0 1 0; H 0 -1 0; H 0 0 1; H 0 0 -1", 48),
        ("C 0 0 0; H 1 0 0; H 0 1 0; H 0 0 1", 6),
        ("C 0 0 0; H 1 1 1; H -1 -1 -1", 16),
    ],
)
def test_the_operations_commute_with_the_hamiltonian(atoms, order, cartesian):
    shells = [[momentum, [1.0, 1.0]] for momentum in range(4)]
    mole = gto.M(atom=atoms, basis={"C": shells, "H": shells[:2]}, spin=None, cart=cartesian)
    unit = OrbitalSet(np.eye(mole.nao), np.zeros(mole.nao, dtype=int))
    source = Source(None, None, unit.coefficients, unit, 0, {0: "A"}, mole=mole)
    scaled = OrbitalSet(np.diag(1 / function_scales(mole)), unit.irreps)
    turns = np.linalg.solve(mole.intor("int1e_ovlp"), FullSymmetry(source).matrices(scaled))
    one_body = scf.hf.get_hcore(mole)
    assert len(turns) == len(np.unique(turns.round(5) + 0.0, axis=0)) == order
    assert np.abs(turns.mT @ one_body @ turns - one_body).max() < 1e-9
