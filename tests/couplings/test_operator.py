"""The spin–orbit operator, against explicit integrals and what is known of atoms."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pyscf import gto

from bivarmrcc._couplings import check_spin_orbit, couplings_of
from bivarmrcc._couplings.operators import Operators
from bivarmrcc._errors import InputError
from bivarmrcc._input.basis.nwchem import read_nwchem
from bivarmrcc._input.basis.reader import parse_basis
from bivarmrcc._model.request import CasChoice
from bivarmrcc._model.system import AtomicBasis
from bivarmrcc._molecule.atomic import function_scales
from bivarmrcc._molecule.basis_library import library_basis, stuttgart_potentials
from bivarmrcc._molecule.mole import mole_of
from bivarmrcc._output.couplings import coupling_values, state_values
from tests.couplings.lists import WAVENUMBERS, atom, diatomic, gaps, listed

P_TERM = "2 B1u, 2 B2u, 2 B3u"
P_SHELL = {"B1u": 1, "B2u": 1, "B3u": 1}
C = 137.035999


def fine_structure(*arguments, **options):
    return couplings_of(*listed(*arguments, **options), spin_orbit=True)


def even_tempered(momentum, first, ratio, count):
    return [[momentum, [first * ratio**k, 1.0]] for k in range(count)]


def test_the_mean_field_is_that_of_explicit_integrals(rng):
    shells = gto.load("sto-3g", "O") + even_tempered(2, 1.1, 1, 1)
    atoms = [("O", (0, 0, 0)), ("H", (1.0, 1.2, 0.9)), ("H", (-4.5, 0.3, 0.2))]
    basis = {"O": AtomicBasis(shells), "H": "sto-3g"}
    orbitals = listed(atoms, basis, (4, 4), "1 A", "scf", symmetry="C1", cartesian=True)[0][
        0
    ].orbitals
    mole, active = mole_of(orbitals.molecule), orbitals.active
    columns = function_scales(mole)[:, None] * orbitals.coefficients[:, : active.stop]
    assert np.allclose(columns.T @ mole.intor("int1e_ovlp") @ columns, np.eye(active.stop))
    density = 2 * np.eye(active.stop)
    density[active, active] = np.cov(rng.normal(size=(4, 9)))
    over_aos, repulsion = columns @ density @ columns.T, mole.intor("int2e_p1vxp1")
    field = mole.intor("int1e_pnucxp") + np.einsum("xijkl,kl->xij", repulsion, over_aos)
    field -= 1.5 * np.einsum("xijkl,jk->xil", repulsion, over_aos)
    field -= 1.5 * np.einsum("xijkl,li->xkj", repulsion, over_aos)
    expected = columns[:, active].T @ field @ columns[:, active] / (2 * C**2)
    found = Operators(orbitals).spin_orbit(density[active, active])
    assert found == pytest.approx(expected, abs=1e-10)


def test_lyman_alpha():
    basis = AtomicBasis(even_tempered(0, 0.02, 2.6, 10) + even_tempered(1, 0.012, 2.6, 7))
    cas = CasChoice(1, 4, irreps={"Ag": 1} | P_SHELL)
    states, dipole = listed(atom("H"), basis, cas, "2 Ag, " + P_TERM)
    found = couplings_of(states, dipole, spin_orbit=True)
    assert [level.momentum for level in found.levels] == [0.5, 0.5, 1.5]
    # Dirac's α²/32, which the electron's own mean field would spoil.
    assert np.diff(gaps(found))[1] == pytest.approx(WAVENUMBERS / (32 * C**2), rel=0.01)
    lifetimes = [each.lifetime or 0 for each in (*found.levels, *found.terms)]
    assert lifetimes == pytest.approx([0, 1.595e-9, 1.595e-9, 0, 1.595e-9], rel=0.005)
    strengths = [each["oscillator_strength"] for each in state_values(found)]
    assert strengths[0] is None and strengths[1:] == pytest.approx([0.4162 / 3] * 3, rel=0.005)
    levels = coupling_values(found, "abcd", ["²S", "²P", "²P", "²P"])["levels"]
    assert [level["label"] for level in levels] == ["²S1/2"] * 2 + ["²P1/2"] * 2 + ["²P3/2"] * 4
    assert [x["oscillator_strength"] for x in levels[2:]] == pytest.approx([0.4162 / 6] * 6, 0.005)


@pytest.mark.parametrize(
    ("symbol", "electrons", "order"), [("C", 2, [0, 1, 2]), ("O", 4, [2, 1, 0])]
)
def test_lande_intervals_and_hunds_third_rule(symbol, electrons, order):
    found = fine_structure(atom(symbol), "6-31g", (electrons, 3), "3 B1g, 3 B2g, 3 B3g")
    assert [(x.momentum, len(x.energies)) for x in found.levels] == [(j, 2 * j + 1) for j in order]
    by_j = gaps(found)[order]
    assert by_j[2] - by_j[1] == pytest.approx(2 * (by_j[1] - by_j[0]))


def test_hydroxyl_is_inverted_and_agrees_with_an_independent_program():
    found = fine_structure(diatomic("O", "H", 0.96966), "cc-pvtz", (3, 2), "2 B1, 2 B2")
    assert [level.momentum for level in found.levels] == [1.5, 0.5]
    assert gaps(found)[1] == pytest.approx(135.74, abs=0.01)


def test_x2c_gives_the_splitting_of_diracs_equation():
    """Of one electron at Z = 30."""
    basis = AtomicBasis(even_tempered(0, 100, 3, 7) + even_tempered(1, 15, 2.7, 12))
    cas = CasChoice(1, 3, irreps=P_SHELL)
    found = fine_structure(atom("Zn"), basis, cas, P_TERM, charge=29, scalar_relativistic=True)

    def dirac(k):
        return C**2 / np.hypot(1, 30 / C / (2 - k + np.sqrt(k**2 - (30 / C) ** 2)))

    assert gaps(found)[1] == pytest.approx((dirac(2) - dirac(1)) * WAVENUMBERS, rel=0.01)


def test_a_stuttgart_potential_finds_its_spin_orbit_part():
    states, _ = listed(atom("I"), "cc-pvdz-pp", (5, 3), P_TERM)
    found = couplings_of(states, None, spin_orbit=True)
    assert [level.momentum for level in found.levels] == [1.5, 0.5]
    assert gaps(found)[1] == pytest.approx(7603, rel=0.05)  # measured

    # The same part from a file, doubled, as an SO block and as a fourth column.
    block, columns, scalar = "", "", ""
    for momentum, powers in stuttgart_potentials("I", 28)[0][1][1:]:
        heading, rows = f"I {'spdf'[momentum]}\n", [[*row, 0][:3] for row in powers[2]]
        block += heading + "".join(f"2 {a} {2 * so}\n" for a, _, so in rows)
        columns += heading + "".join(f"2 {a} {c} {2 * so}\n" for a, c, so in rows)
        scalar += heading + "".join(f"2 {a} {c}\n" for a, c, _ in rows)
    start = "I s\n1.0 1.0\nECP\nI nelec 28\n"
    plain = read_nwchem(f"{start}{scalar}END")[-1].potential.potential("I")
    for text in (f"{start}{scalar}END\nSO\n{block}END", f"{start}{columns}END"):
        table = read_nwchem(text)[-1].potential
        assert table.potential("I") == plain
        given = {"spin_orbit_potentials": {"I": table.spin_orbit_potential()}}
        molecule = json.dumps(json.loads(states[0].orbitals.molecule) | given)
        own = [replace(x, orbitals=replace(x.orbitals, molecule=molecule)) for x in states]
        assert gaps(couplings_of(own, None, spin_orbit=True)) == pytest.approx(2 * gaps(found))
    for faulty in (block, block + "I p\nEND", "2 1 1\nEND", "I p q\nEND"):
        table = read_nwchem(f"{start}{scalar}END\nSO\n{faulty}")[-1].potential
        assert table.potential("I") == plain and not table.spin_orbit_potential()


@pytest.mark.parametrize(
    ("element", "basis", "cure"),
    [("I", "def2-svp", "take cc-pVTZ-PP, CRENBL, a file"), ("Pt", "lanl2dz", "CRENBL, a file")],
)
def test_a_potential_without_a_spin_orbit_part_is_refused(element, basis, cure):
    molecule = json.dumps({"core_potentials": {element: library_basis(basis, element).potential}})
    with pytest.raises(InputError, match=cure) as error:
        check_spin_orbit(molecule)
    assert error.value.key == "spin_orbit"


def test_a_files_so_block_reaches_the_levels():
    text = "Na s\n0.05 1\nNa p\n0.05 1\nECP\nNa nelec 10\nNa s\n2 1 9\nEND\nSO\nNa p\n2 1 0.1\nEND"
    cas = CasChoice(1, 3, irreps=P_SHELL)
    found = fine_structure(atom("Na"), parse_basis(text, ["Na"]), cas, P_TERM)
    zeta = 0.1 * (0.1 / 1.1) ** 2.5  # ⟨0.1 exp(−r²)⟩ of a p Gaussian with the exponent 0.05
    assert gaps(found)[1] == pytest.approx(1.5 * zeta * WAVENUMBERS)
