"""`nuc_grad_method()` and the scanners, as PySCF's users and its optimisers call them."""

import numpy as np
import pytest
from pyscf import cc, dft, mcscf, scf
from pyscf.geomopt import geometric_solver

import bivarmrcc
from bivarmrcc import MRCC, InputError
from tests.gradient.cases import AMIDOGEN, H4, TIGHT, WATER, direction, job, with_gradient
from tests.support import integrals, mean_field, molecule

METHYLENE = "C 0 0 0; H 0 1.65 1.3; H 0 -1.65 1.3"


def mole_of(atoms, basis="sto-3g", **options):
    return molecule(list(zip(*atoms, strict=True)), basis, **options)


@pytest.mark.parametrize(
    ("options", "frozen", "x2c"),
    [({}, 0, False), ({"cart": True, "basis": {"O": "6-31g*", "H": "sto-3g"}}, 1, True)],
    ids=["all electrons", "frozen core, Cartesian functions, X2C"],
)
def test_an_empty_cas_has_the_ccsd_gradient_of_pyscf(options, frozen, x2c):
    field = scf.RHF(mole_of(WATER, **options))
    field = (field.sfx2c1e() if x2c else field).run(conv_tol=1e-13)
    peer = cc.CCSD(field, frozen=frozen).run(conv_tol=1e-10, conv_tol_normt=1e-8)
    ours = MRCC(field, frozen=frozen, convergence=TIGHT)
    assert ours.nuc_grad_method().kernel() == pytest.approx(peer.Gradients().kernel(), abs=1e-6)
    assert ours.e_tot == pytest.approx(peer.e_tot, abs=1e-8)


def test_a_casscf_object_has_the_gradient_of_its_job_whatever_its_active_orbitals():
    keys = {"fois": False, "convergence": TIGHT}
    mc = mcscf.CASSCF(mean_field(mole_of(H4)), 2, 2).fix_spin_(shift=1.0, ss=0).run(natorb=True)
    mc.mo_coeff[:, 1:3] = mc.mo_coeff[:, 1:3] @ np.array([[0.96, 0.28], [-0.28, 0.96]])
    mc.ci = mcscf.CASCI(mc._scf, 2, 2).fix_spin_(shift=1.0, ss=0).run(mc.mo_coeff).ci
    ours = MRCC(mc, **keys).run()
    as_given, gradients = ours.e_tot, ours.nuc_grad_method()
    expected = with_gradient(H4, cas=[2, 2], **keys)
    assert gradients.kernel() == pytest.approx(expected.gradient, abs=1e-7)
    assert gradients.result.energy == pytest.approx(expected.energy, abs=1e-8)
    assert ours.e_tot == as_given and "natorb=True" in gradients.result.warnings[-1]
    assert gradients.kernel(atmlst=[2]) == pytest.approx(expected.gradient[[2]], abs=1e-7)


def test_the_states_of_an_average_and_their_weights_are_the_objects():
    mc = mcscf.CASSCF(mean_field(mole_of(H4)), 2, 2).fix_spin_(shift=1.0, ss=0)
    mc = mc.state_average_([0.7, 0.3]).run()
    keys = {"fois": False, "state": {"root": 1}, "convergence": TIGHT}
    states = [{"root": 0, "weight": 0.7}, {"root": 1, "weight": 0.3}]
    expected = with_gradient(H4, cas=[2, 2], orbitals={"states": states}, **keys).gradient
    assert MRCC(mc, **keys).nuc_grad_method().kernel() == pytest.approx(expected, abs=1e-7)


def test_a_casci_object_on_rohf_orbitals_and_the_gradient_as_a_property():
    mc = mcscf.CASCI(scf.ROHF(mole_of(AMIDOGEN, spin=1)).run(), 3, 3).run()
    keys = {"frozen": 1, "convergence": TIGHT}
    ours = MRCC(mc, properties=["gradient"], **keys).run()
    expected = with_gradient(
        AMIDOGEN, cas={"electrons": 3, "indices": [4, 5, 6]}, orbitals={"method": "scf"}, **keys
    )
    assert ours.result.gradient == pytest.approx(expected.gradient, abs=1e-7)
    density = ours.make_rdm1(ao_repr=True)
    assert np.vdot(density, mc.mol.intor("int1e_ovlp")) == pytest.approx(9)


def test_a_scanner_follows_its_state_to_a_geometry_of_lower_symmetry():
    mole = molecule(METHYLENE, symmetry=True)
    mc = mcscf.CASSCF(mean_field(mole), 2, 2).run()
    ours = MRCC(mc, frozen=1, convergence=TIGHT)
    gradients, energies = ours.nuc_grad_method().as_scanner(), ours.as_scanner()
    along = direction(WATER)
    centre = mole.atom_coords() + 0.05 * along
    energy, gradient = gradients(centre)
    ahead, behind = (energies(centre + step * along) for step in (5e-4, -5e-4))
    assert np.vdot(gradient, along) == pytest.approx((ahead - behind) / 1e-3, abs=1e-6)
    assert energy == gradients.e_tot == pytest.approx((ahead + behind) / 2, abs=1e-6)
    assert gradients.converged and ours.result is None
    with pytest.raises(InputError, match="only the geometry"):
        gradients(molecule(METHYLENE, "6-31g"))


def test_pyscfs_optimiser_finds_the_bond_length():
    def lithium_hydride(length):
        return ("Li", "H"), np.array([[0, 0, 0], [0.6 * length, 0, 0.8 * length]])

    mc = mcscf.CASSCF(mean_field(mole_of(lithium_hydride(3.3), symmetry=True)), 2, 2).run()
    converged, mole = geometric_solver.kernel(MRCC(mc, frozen=1), convergence_set="GAU_TIGHT")
    length = np.linalg.norm(np.diff(mole.atom_coords(), axis=0))
    # Two correlated electrons, so that FCI in SCF orbitals has nearly the same minimum.
    keys = {"method": "fci", "frozen": 1, "properties": []}
    a, b, c = (
        bivarmrcc.run(job(lithium_hydride(length + h), **keys)).energy for h in (-0.01, 0, 0.01)
    )
    assert converged and abs(0.005 * (a - c) / (a - 2 * b + c)) < 1e-3


def test_a_point_that_fails_raises():
    ours = MRCC(mean_field(mole_of(WATER)), convergence={"max_iterations": 3})
    with pytest.raises(RuntimeError, match="not converged"):
        ours.nuc_grad_method().kernel()
    scanner = ours.nuc_grad_method().as_scanner()
    with pytest.raises(RuntimeError, match="not converged"):
        scanner(ours.mol)
    assert scanner.de is None and not scanner.converged


def _in_a_field(mole):
    field = scf.RHF(mole)
    one_body = field.get_hcore() + 0.01 * mole.intor("int1e_r")[2]
    field.get_hcore = lambda *_: one_body
    return MRCC(field.run())


def _on_mixed_orbitals(mole):
    field = mean_field(mole)
    orbitals = field.mo_coeff.copy()
    orbitals[:, 2:] = orbitals[:, 2:] @ np.array([[0.8, 0.6], [-0.6, 0.8]])
    return MRCC(mcscf.CASCI(field, 2, 2).run(orbitals))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (_in_a_field, "derivative is unknown"),
        (_on_mixed_orbitals, "neither optimised nor SCF"),
        (lambda mole: MRCC(dft.RKS(mole, xc="hf").run()), "not those of RHF"),
        (
            lambda mole: MRCC(mcscf.CASSCF(mean_field(mole), 2, 2).run(), cas=[4, 4]),
            "another active",
        ),
        (lambda mole: MRCC.from_integrals(*integrals(mean_field(mole))[:2], 4), "no atoms"),
    ],
)
def test_what_cannot_be_differentiated_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make(mole_of(H4)).nuc_grad_method().kernel()
