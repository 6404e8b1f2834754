"""What is taken from a PySCF object: its Hamiltonian, checked by its energy, and its state."""

import numpy as np
import pytest
from pyscf import ao2mo, dft, fci, gto, mcscf, scf

from bivarmrcc import MRCC, InputError
from tests.support import WATER, integrals, mean_field, molecule


def result_of(calculation, **options):
    return MRCC(calculation, properties=[], **options).run().result


@pytest.fixture(scope="module")
def water():
    return mean_field(molecule(WATER, symmetry=True))


def test_cartesian_functions_in_rotated_axes():
    atoms = "O\nH 1 0.96\nH 1 0.96 2 104.5"
    field = mean_field(gto.M(atom=atoms, basis="6-31g*", cart=True, symmetry=True, verbose=0))
    ours = MRCC(field).run()
    assert ours.e_tot == pytest.approx(-76.20790930, abs=1e-7)
    assert ours.result.to_dict()["irrep"] == "A1"
    assert np.vdot(ours.make_rdm1(ao_repr=True), field.get_ovlp()) == pytest.approx(10)


def test_each_key_of_the_state_replaces_only_itself():
    mol = gto.M(atom="Li 0 0 0; H 0 0 1.6", basis="6-31g", symmetry="C2v", verbose=0)
    average = mcscf.CASSCF(mean_field(mol), 5, 2)
    average.fcisolver.wfnsym = "B1"
    average = average.fix_spin_(ss=0, shift=2).state_average_([0.5, 0.5]).run()
    second = result_of(average, frozen=1, state={"root": 1})
    assert second.energy == pytest.approx(-7.35948581, abs=1e-6)
    assert second.e_casci == pytest.approx(average.e_states[1], abs=1e-7)
    for options, expected in [
        ({"cas": [2, 5]}, (1, "B1", 0)),
        ({"cas": [2, 5], "state": {"root": 1}}, (1, "B1", 1)),
        ({"state": "triplet"}, (3, "B1", 0)),
        ({"state": {"ms2": 2}}, (3, "B1", 0)),
        ({"state": {"irrep": "A1"}}, (1, "A1", 0)),
    ]:
        values = result_of(average, frozen=1, **options).to_dict()
        assert (values["multiplicity"], values["irrep"], values["root"]) == expected


def test_the_objects_root_stays_when_its_irrep_is_named(water):
    excited = mcscf.CASCI(water, 4, 4)
    excited.fcisolver.wfnsym = "A1"
    excited = excited.fix_spin_(ss=0, shift=2).state_specific_(1).run()
    found = result_of(excited, frozen=3, state={"irrep": "A1"})
    assert found.e_casci == pytest.approx(excited.e_tot, abs=1e-6)


def test_a_spin_that_the_objects_irrep_lacks_takes_another_irrep():
    field = mean_field(molecule("H 0 0 0; H 0 0 2", symmetry="D2h"))
    found = result_of(mcscf.CASCI(field, 2, 2).run(), state="triplet")
    assert found.energy == pytest.approx(fci.FCI(field).kernel(nelec=(2, 0), wfnsym="B1u")[0])


def test_an_open_shells_irrep_stays_in_a_larger_active_space():
    field = scf.ROHF(molecule(WATER, symmetry=True, charge=1, spin=1))
    field.irrep_nelec = {"A1": (3, 2), "B1": (1, 1), "B2": (1, 1)}
    assert result_of(field.run(), cas=[3, 2]).to_dict()["irrep"] == "A1"


@pytest.mark.parametrize("size", [2, 4])
def test_counts_alone_take_the_orbitals_in_the_objects_order(size):
    field = mean_field(molecule(WATER))
    calculation = mcscf.CASSCF(field, 4, 4).fix_spin_(ss=0).run()  # or it may end on a triplet
    expected = mcscf.CASCI(field, size, size).kernel(calculation.mo_coeff)[0]
    found = result_of(calculation, frozen=3, cas=[size, size])
    assert found.e_casci == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("occupations", [None, [2, 2, 2, 1.9, 1.9, 0.1, 0.1]])
def test_orbitals_without_whole_occupations_are_filled_in_order(water, occupations):
    field = scf.RHF(molecule(WATER)).set(mo_coeff=water.mo_coeff, mo_occ=occupations)
    assert result_of(field).e_casci == pytest.approx(water.e_tot, abs=1e-9)


def test_a_model_hamiltonian_is_asked_with_its_own_integrals():
    mol, hopping, repulsion = gto.M(verbose=0), -np.eye(4, k=1), np.zeros((4,) * 4)
    mol.nelectron, mol.incore_anyway, repulsion[(np.arange(4),) * 4] = 4, True, 2.0
    field = scf.RHF(mol)
    field.get_hcore, field.get_ovlp = lambda *_: hopping + hopping.T, lambda *_: np.eye(4)
    field._eri = ao2mo.restore(8, repulsion, 4)
    calculation = mcscf.CASCI(field.run(), 2, 2)
    assert result_of(calculation).e_casci == pytest.approx(calculation.kernel()[0])


def test_selected_ci():
    mol = gto.M(atom="O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587", verbose=0)
    selected = mcscf.CASCI(mean_field(mol), 6, 8)
    selected.fcisolver = fci.SCI(mol)
    selected.fcisolver.select_cutoff = selected.fcisolver.ci_coeff_cutoff = 0.02
    found = result_of(selected.run(), frozen=1)
    assert found.energy == pytest.approx(-75.01256905, abs=1e-7) and not found.warnings


def with_halved_exchange(kind=scf.RHF, **options):
    field = kind(molecule(WATER, **options))
    exact = field.get_jk

    def get_jk(*arguments, **keywords):
        coulomb, exchange = exact(*arguments, **keywords)
        return coulomb, 0.5 * exchange

    field.get_jk = get_jk
    return field.run()


@pytest.mark.parametrize(
    "build",
    [
        with_halved_exchange,
        lambda: with_halved_exchange(scf.ROHF, spin=2),
        lambda: mcscf.CASCI(with_halved_exchange(), 2, 2).run(),
    ],
    ids=["RHF", "ROHF", "CASCI"],
)
def test_an_energy_that_the_integrals_do_not_give_is_refused(build):
    with pytest.raises(InputError, match="not reproduced"):
        MRCC(build()).kernel()


def coarse(field):
    field.grids.level, field.conv_tol = 0, 1e-5
    return field.run()


class Opaque:
    """A solver that, like DMRG, hands back no vector."""

    wfnsym = None

    def kernel(self, one_body, two_body, n, electrons, ecore=0, **_):
        return fci.direct_spin1.kernel(one_body, two_body, n, electrons)[0] + ecore + 0.01, 0


def with_opaque_solver(field):
    calculation = mcscf.CASCI(field, 2, 2)
    calculation.fcisolver, calculation.canonicalization = Opaque(), False
    return calculation.run()


def spin_average(field):
    singlet, triplet = fci.direct_spin1.FCI(field.mol), fci.direct_spin1.FCI(field.mol)
    triplet.spin = 2
    return mcscf.state_average_mix(mcscf.CASSCF(field, 2, 2), [triplet, singlet], [0.5, 0.5]).run()


ACCEPTED = {
    "ROHF": lambda _: scf.ROHF(molecule(WATER, spin=2)).run(),
    "one electron": lambda _: scf.RHF(molecule("H 0 0 0", "6-31g", spin=1)).run(),
    "fitted SCF": lambda field: scf.RHF(field.mol).density_fit().run(),
    "fitted CASCI": lambda field: mcscf.CASCI(scf.RHF(field.mol).density_fit().run(), 2, 2).run(),
    "RKS": lambda field: coarse(dft.RKS(field.mol, xc="b3lyp")),
    "ROKS": lambda _: coarse(dft.ROKS(molecule(WATER, spin=2))),
    "CASCI on RKS": lambda field: mcscf.CASCI(coarse(dft.RKS(field.mol)), 2, 2).run(),
    "Newton": lambda field: scf.RHF(field.mol).newton().run(),
    "smeared": lambda field: scf.addons.smearing(scf.RHF(field.mol), sigma=0.1).run(),
    "not run": lambda field: mcscf.CASCI(field, 2, 2),
    "several roots": lambda field: (
        mcscf.CASCI(field, 2, 2).set(fcisolver=fci.FCI(field.mol).set(nroots=2)).run()
    ),
    "two spins": lambda _: spin_average(mean_field(molecule(WATER))),
    "no vector": lambda _: with_opaque_solver(mean_field(molecule(WATER))),
}


@pytest.mark.parametrize("name", ACCEPTED)
def test_sound_objects_pass_without_a_word(water, name):
    found = result_of(ACCEPTED[name](water))
    assert found.converged and not [each for each in found.warnings if "object" in each]


def test_unconverged_objects_and_replaced_orbitals_only_earn_a_warning(water):
    early = scf.RHF(water.mol).run(max_cycle=1)
    assert "not converged" in result_of(early).warnings[0]
    for calculation in (scf.RHF(water.mol).run(), mcscf.CASCI(water, 2, 2).run()):
        calculation.mo_coeff = early.mo_coeff
        assert "present orbitals" in result_of(calculation).warnings[0]


def test_a_valence_basis_without_its_ecp_earns_a_warning():
    field = scf.RHF(molecule("Li 0 0 0; H 0 0 3", {"Li": "sbkjc", "H": "sto-3g"})).run()
    assert any("Set its `ecp`" in each for each in result_of(field).warnings)


@pytest.mark.parametrize("atoms", ["H 0 0 0; H 0 0 1.4", "He 0 0 0"])
def test_pyscfs_labels_of_linear_molecules_and_atoms(atoms):
    field = mean_field(
        molecule(atoms, [[0, [1.0, 1]], [0, [0.2, 1]], [2, [1.0, 1]]], symmetry=True)
    )
    one_body, two_body, core = integrals(field)
    assert field.get_orbsym().max() >= 10
    ours = MRCC.from_integrals(one_body, two_body, 2, core_energy=core, irreps=field.get_orbsym())
    exact = fci.direct_spin1.kernel(
        one_body, ao2mo.restore(8, two_body, len(one_body)), len(one_body), 2
    )[0]
    assert ours.kernel() == pytest.approx(exact + core, abs=1e-7)
