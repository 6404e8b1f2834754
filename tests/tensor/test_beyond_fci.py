"""Systems that FCI vectors cannot hold."""

import numpy as np
import pytest
from pyscf import cc

import bivarmrcc
from tests.support import (
    TIGHT,
    WATER,
    hydrogen_chain,
    integrals,
    mean_field,
    molecule,
    problem_of,
    rotated,
    side_by_side,
    solved,
)


@pytest.mark.parametrize(
    "basis", ["cc-pvdz", {"O": "aug-cc-pvtz", "H": "cc-pvtz"}], ids=["24", "74"]
)
def test_empty_cas_gives_the_energy_and_dipole_of_ccsd(basis):
    field = mean_field(molecule(WATER, basis, symmetry=True))
    peer = cc.CCSD(field, frozen=1).run(conv_tol=1e-9, conv_tol_normt=1e-7)
    found = bivarmrcc.MRCC(field, frozen=1, properties=["dipole"]).run().result
    assert found.engine == "tensor"
    assert found.energy == pytest.approx(peer.e_tot, abs=1e-7)
    dipole = field.dip_moment(dm=peer.make_rdm1(ao_repr=True), unit="AU", verbose=0)
    assert np.abs(found.dipole - dipole).max() < 1e-5


@pytest.mark.parametrize("fois", [False, True])
def test_a_distant_inactive_fragment_adds_its_ccsd_energy(fois, rng):
    small, water = (
        integrals(mean_field(hydrogen_chain(4, 2.4, basis="6-31g"))),
        mean_field(molecule(WATER, "6-31g")),
    )
    alone = solved(problem_of(*small, 1, 2, (1, 1)), fois=fois, engine="determinant")
    expected = alone.energy + cc.CCSD(water).run(conv_tol=1e-11).e_tot
    one_body, two_body, core = side_by_side(
        small, integrals(water), [*range(8, 13), *range(8), *range(13, 21)]
    )
    for pair in ((one_body, two_body), rotated(one_body, two_body, [range(6), range(8, 21)], rng)):
        cas = {"electrons": 2, "indices": [7, 8], "inactive": [1, 2, 3, 4, 5, 6]}
        found = (
            bivarmrcc.MRCC.from_integrals(
                *pair, 14, core_energy=core, cas=cas, fois=fois, convergence=TIGHT
            )
            .run()
            .result
        )
        assert found.engine == "tensor"
        assert found.energy == pytest.approx(expected, abs=1e-8)
        assert found.s2 == pytest.approx(alone.s2, abs=1e-7)
