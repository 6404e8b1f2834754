"""Orbitals are carried on when near linear dependence changes their number."""

import pytest
from pyscf import scf

import bivarmrcc
from bivarmrcc import MRCC
from tests.support import molecule

# Two s functions are nearly the same. Their σu difference is left out at 1.4 bohr, and kept at 1.8.
EXPONENTS = 1.2, 0.2, 0.2003
BASIS = "".join(f"H S\n{exponent} 1.0\n" for exponent in EXPONENTS)


def job(length, **keys):
    geometry = f"H 0 0 0\nH 0 0 {length}"
    return {"geometry": geometry, "units": "bohr", "basis": BASIS, "cas": [2, 2]} | keys


def steps(result):
    return any("energy may step" in text for text in result.warnings)


@pytest.mark.parametrize("lengths", [[1.4, 1.8, 1.85], [1.8, 1.4, 1.35]], ids=["more", "fewer"])
@pytest.mark.parametrize(
    "keys",
    [{"orbitals": {"guess": "scf"}}, {"orbitals": "scf"}, {"orbitals": "scf", "symmetry": "C1"}],
    ids=["CASSCF", "SCF", "no symmetry"],
)
def test_a_scan_goes_on_with_another_number_of_orbitals(lengths, keys):
    points = bivarmrcc.run(job("r", scan={"r": lengths}, **keys)).points
    first, second, _ = (len(point.array("orbitals/irreps")) for point in points)
    assert first != second and [steps(point) for point in points] == [False, True, False]
    assert not any("symmetry" in text for text in points[1].warnings)
    # Orbitals with coefficients of 10³ magnify the integrals' rounding to a few 10⁻⁷ Eh.
    assert points[1].energy == pytest.approx(
        bivarmrcc.run(job(lengths[1], **keys)).energy, abs=1e-6
    )


def test_a_pyscf_object_with_fewer_orbitals_has_the_gradient_of_its_job():
    exponents = 1.2, 0.2, 0.201  # the least eigenvalue is between PySCF's threshold and ours
    field = scf.RHF(molecule("H 0 0 0; H 0 0 1.4", [[0, [a, 1.0]] for a in exponents]))
    if field.run().mo_coeff.shape == (6, 6):
        pytest.skip("this release of PySCF keeps all functions")
    gradients = MRCC(field).run().nuc_grad_method()
    basis = "".join(f"H S\n{a} 1.0\n" for a in exponents)
    expected = bivarmrcc.run(job(1.4, basis=basis, cas=[0, 0], properties=["gradient"]))
    assert gradients.kernel() == pytest.approx(expected.gradient, abs=1e-5)
    assert steps(gradients.result)
