"""`frozen` as a list of columns, against PySCF's CCSD."""

import numpy as np
import pytest
from pyscf import cc, gto, mcscf, scf

from bivarmrcc import MRCC, InputError
from tests.support import WATER, integrals, mean_field, molecule


@pytest.fixture(scope="module")
def water():
    return mean_field(molecule(WATER, "6-31g", symmetry=True))


def test_a_number_freezes_the_lowest_orbitals_and_a_list_its_columns():
    field = mean_field(gto.M(atom="O 0 0 0; H 0 .76 .59; H 0 -.76 .59", basis="6-31g", verbose=0))
    field.mo_coeff[:, [1, 3]] = field.mo_coeff[:, [3, 1]]
    number, listed = (MRCC(field, frozen=x, properties=[]).run().result for x in (2, [0, 1]))
    assert number.energy == pytest.approx(-76.07672970, abs=1e-7)
    assert "columns [0, 3]" in number.warnings[0]
    assert listed.energy == pytest.approx(-76.06421053, abs=1e-7) and not listed.warnings


def test_frozen_virtuals_with_triples_and_densities(water):
    frozen = np.array([0, 2, 6, 11, -1])
    peer = cc.CCSD(water, frozen=(frozen % 13).tolist()).run(conv_tol=1e-10, conv_tol_normt=1e-8)
    ours = MRCC(water, frozen=frozen, triples=True).run()
    assert ours.e_tot == pytest.approx(peer.e_tot + peer.ccsd_t(), abs=1e-7)
    assert ours.make_rdm1() == pytest.approx(peer.make_rdm1(), abs=1e-5)
    one_body, two_body, core = integrals(water)
    plain = MRCC.from_integrals(one_body, two_body, 10, core_energy=core, frozen=frozen)
    assert plain.kernel() == pytest.approx(peer.e_tot, abs=1e-7)
    with pytest.raises(InputError, match="virtual"):
        ours.nuc_grad_method().kernel()


def test_an_active_space_keeps_its_orbitals_beside_a_list():
    field = scf.ROHF(molecule(WATER, "6-31g", charge=1, spin=1)).run()
    whole = mcscf.CASCI(field, 3, 3).run()
    fewer = whole.copy().set(mo_coeff=np.delete(whole.mo_coeff, [7, 12], axis=1))
    ours = MRCC(whole, frozen=[0, 7, 12], properties=[]).run()
    assert ours.e_tot == pytest.approx(MRCC(fewer, frozen=1, properties=[]).kernel(), abs=1e-8)
    assert ours.result.e_casci == pytest.approx(whole.e_tot, abs=1e-8)
    for frozen, message in [([3], "column 3 is active"), ([13], "no column 13"), ([0.5], "whole")]:
        with pytest.raises(InputError, match=message):
            MRCC(whole, frozen=frozen).kernel()
