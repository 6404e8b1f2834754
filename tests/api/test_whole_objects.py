"""A gradient or a scanner uses all of a PySCF object, or names the part that it cannot use."""

import numpy as np
import pytest
from pyscf import cc, fci, lo, mcscf, qmmm, scf
from pyscf.geomopt import geometric_solver

from bivarmrcc import MRCC, InputError
from tests.gradient.cases import TIGHT
from tests.support import WATER, hydrogen_chain, mean_field, molecule


def dihydrogen(length=1.4, basis="6-31g", **options):
    return molecule(f"H 0 0 0; H 0 0 {length}", basis, **options)


def lithium_hydride(length=3.0, basis="sto-3g", **options):
    return molecule(f"Li 0 0 0; H 0 0 {length}", basis, **options)


def large_nuclei(length):
    """So large that they show in the gradient."""
    mole = lithium_hydride(length)
    mole.set_nuc_mod(0, 2.0)
    return scf.RHF(mole)


def contracted_for_x2c(length):
    """Without X2C these functions bind the 1s shell too weakly to pass for all-electron ones."""
    basis = {"Au": "ano-rcc@2s", "H": "sto-3g"}
    return scf.RHF(molecule(f"Au 0 0 0; H 0 0 {length}", basis, charge=76)).sfx2c1e()


@pytest.mark.parametrize(
    ("make", "frozen"),
    [
        (lambda length: scf.RHF(lithium_hydride(length)).newton(), 0),
        (large_nuclei, 0),
        (lambda length: large_nuclei(length).sfx2c1e(), 1),
        (lambda length: scf.RHF(lithium_hydride(length)), [1]),
        (contracted_for_x2c, 0),
    ],
    ids=["second-order SCF", "finite nuclei", "finite nuclei and X2C", "frozen valence", "gold"],
)
def test_the_gradient_is_the_slope_of_pyscfs_ccsd(make, frozen):
    behind, centre, ahead = (make(3.0 + h).run(conv_tol=1e-13) for h in (-4e-4, 0, 4e-4))
    low, high = (cc.CCSD(x, frozen=frozen).run(conv_tol=1e-11).e_tot for x in (behind, ahead))
    ours = MRCC(centre, frozen=frozen, convergence=TIGHT)
    assert ours.Gradients().kernel()[1, 2] == pytest.approx((high - low) / 8e-4, abs=1e-6)
    assert ours.e_tot == pytest.approx((high + low) / 2, abs=1e-6) and not ours.result.warnings


def changed(field, **parts):
    return field.set(**parts).run()


def with_omega():
    mole = dihydrogen()
    mole.omega = 0.8
    return scf.RHF(mole).run()


def with_contracted_x2c():
    field = scf.RHF(lithium_hydride()).sfx2c1e()
    field.with_x2c.xuncontract = False
    return field.run()


def with_orbitals(change):
    field = mean_field(molecule(WATER))
    field.mo_coeff = change(field.mol, field.mo_coeff.copy())
    field.mo_occ = field.mo_occ[: field.mo_coeff.shape[1]]
    return field


def localised(mole, orbitals):
    orbitals[:, :5] = lo.cholesky_mos(orbitals[:, :5])
    return orbitals


def casscf(**settings):
    return mcscf.CASSCF(mean_field(hydrogen_chain(4)), 2, 2).set(**settings)


def with_selected_ci():
    calculation = mcscf.CASSCF(mean_field(hydrogen_chain(6, 3.0)), 4, 4)
    calculation.fcisolver = fci.SCI(calculation.mol).set(select_cutoff=0.1, ci_coeff_cutoff=0.1)
    return calculation.run()


REFUSED = {
    "_eri": lambda: changed(
        scf.RHF(dihydrogen()), _eri=0.9 * dihydrogen().intor("int2e", aosym="s8")
    ),
    "omega": with_omega,
    "GTH": lambda: scf.RHF(dihydrogen(basis="gth-szv", pseudo="gth-pade")).run(),
    "get_ovlp": lambda: changed(scf.RHF(dihydrogen()), get_ovlp=lambda *_: np.eye(4)),
    "energy_nuc": lambda: changed(scf.RHF(dihydrogen()), energy_nuc=lambda: 1.0),
    "QM/MM": lambda: qmmm.mm_charge(scf.RHF(dihydrogen()), [[0, 0, 5.0]], [0.5]).run(),
    "with_x2c.xuncontract": with_contracted_x2c,
    "Set its `ecp`": lambda: scf.RHF(lithium_hydride(basis={"Li": "sbkjc", "H": "sto-3g"})).run(),
    "nuclear model": lambda: scf.RHF(dihydrogen(nucmod={1: "G"})).run(),
    "mc.frozen": lambda: casscf(frozen=[0]).run(),
    "mc.extrasym": lambda: casscf(extrasym=[0, 1, 1, 0]).run(),
    "not stationary for CASSCF": lambda: casscf().run().set(mo_coeff=casscf().mo_coeff),
    "unrestricted": lambda: mcscf.CASCI(scf.UHF(dihydrogen()).run(), 2, 2).set(
        _scf=scf.UHF(dihydrogen()).run()
    ),
    "lacks orbitals": lambda: with_orbitals(lambda _, orbitals: orbitals[:, :6]),
    "not canonical": lambda: with_orbitals(localised),
    "not those of RHF": lambda: with_orbitals(
        lambda mole, _: scf.RHF(mole).run(max_cycle=1).mo_coeff
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_follow_the_atoms_is_refused_by_name(name):
    ours = MRCC(REFUSED[name](), frozen=2 * (name == "not canonical"))
    with pytest.raises(InputError, match=name):
        ours.as_scanner()
    with pytest.raises(InputError, match=name):
        ours.Gradients().kernel()


def test_density_fitting_is_named():
    ours = MRCC(scf.RHF(dihydrogen()).density_fit().run(), properties=["gradient"]).run()
    assert ours.e_tot == pytest.approx(fci.FCI(mean_field(dihydrogen())).kernel()[0], abs=1e-7)
    assert "density fitting" in ours.result.warnings[0]


@pytest.mark.parametrize("kind", [mcscf.CASSCF, mcscf.CASCI])
def test_active_orbitals_that_are_replaced_are_named(kind):
    calculation = kind(mean_field(dihydrogen()), 2, 2).run()
    calculation.mo_coeff = calculation.mo_coeff.copy()
    calculation.mo_coeff[:, :2] = calculation.mo_coeff[:, :2] @ [[0.96, 0.28], [-0.28, 0.96]]
    calculation.ci = mcscf.CASCI(calculation._scf, 2, 2).run(calculation.mo_coeff).ci
    (warning,) = MRCC(calculation, properties=["gradient"]).run().result.warnings
    assert "active orbitals were replaced" in warning


def test_a_scanner_names_any_change_but_that_of_the_geometry():
    def sodium_hydride(ecp="lanl2dz", basis="lanl2dz", **options):
        return molecule(
            "Na 0 0 0; H 0 0 3.6", {"Na": "lanl2dz", "H": basis}, ecp={"Na": ecp}, **options
        )

    def shells(coefficient):
        return [[0, [1.0, 1.0], [0.2, coefficient]]]

    first = sodium_hydride(basis=shells(1.0))
    scanner = MRCC(mean_field(first)).as_scanner()
    for message, mole in {
        "another core potential": sodium_hydride("stuttgart", shells(1.0)),
        "another basis": sodium_hydride(basis=shells(2.0)),
        "another spin": sodium_hydride(basis=shells(1.0), spin=2),
        "another charge": sodium_hydride(basis=shells(1.0), charge=-2),
        "another nuclear model": sodium_hydride(basis=shells(1.0), nucmod="G"),
        "omega": first.copy().set(omega=0.3),
        "enuc": first.copy().set(enuc=1.0),
    }.items():
        with pytest.raises(InputError, match=message):
            scanner(mole)
    assert scanner(first) == pytest.approx(fci.FCI(mean_field(first)).kernel()[0], abs=1e-7)


def test_pyscfs_optimiser_object_leaves_the_method_at_the_minimum():
    field = mean_field(dihydrogen(1.5))
    ours = MRCC(field).run()
    optimised = geometric_solver.GeometryOptimizer(ours).kernel()
    assert ours.mol is optimised and ours.e_tot is None
    assert field.mol.atom_coords()[1, 2] == 1.5
    there = MRCC(mean_field(optimised))
    assert ours.kernel() == pytest.approx(there.kernel(), abs=1e-7)
    assert np.abs(ours.Gradients().kernel()).max() < 1e-4
    assert ours.make_rdm1(ao_repr=True) == pytest.approx(there.make_rdm1(ao_repr=True), abs=1e-5)
    with pytest.raises(InputError, match="another geometry"):
        ours.make_rdm2()


def test_reset_takes_a_gradient_or_a_scanner_to_another_geometry():
    ours, longer = MRCC(mean_field(dihydrogen())), dihydrogen(1.6)
    expected = MRCC(mean_field(longer)).Gradients().kernel()
    scanner = ours.as_scanner().nuc_grad_method()
    assert scanner.reset(longer).kernel() == pytest.approx(expected, abs=1e-6)
    gradients = ours.nuc_grad_method()
    first = gradients.kernel()
    assert gradients.reset().kernel() == pytest.approx(first, abs=1e-7)
    assert gradients.reset(longer).kernel() == pytest.approx(expected, abs=1e-6)
