"""Exact limits and invariances."""

import numpy as np
import pytest
from pyscf import cc, fci, mcscf, scf
from pyscf.cc import rccsdt

import bivarmrcc
from tests.support import (
    BEH2,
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


@pytest.fixture(scope="module")
def chain():
    return mean_field(hydrogen_chain(6))


@pytest.mark.parametrize("engine", ["determinant", "tensor"])
def test_empty_cas_is_ccsd(engine):
    field = mean_field(molecule(WATER, "6-31g", symmetry=True))
    expected = cc.CCSD(field, frozen=1).run(conv_tol=1e-11).e_tot
    assert bivarmrcc.MRCC(
        field, frozen=1, engine=engine, convergence=TIGHT
    ).kernel() == pytest.approx(expected, abs=1e-8)


def test_empty_cas_with_triples_is_ccsdt(chain):
    expected = rccsdt.RCCSDT(chain).run(conv_tol=1e-11, conv_tol_normt=1e-9).e_tot
    assert bivarmrcc.MRCC(chain, truncation="SDT", convergence=TIGHT).kernel() == pytest.approx(
        expected, abs=1e-8
    )


def test_empty_cas_with_doubles_is_ccd(chain):
    from pyscf.cc.ccd import CCD

    found = bivarmrcc.MRCC(chain, truncation="D", fois=False, convergence=TIGHT).kernel()
    assert found == pytest.approx(CCD(chain).run(conv_tol=1e-11).e_tot, abs=1e-8)


def test_an_open_shell_without_a_cas_is_uccsd_on_rohf_orbitals():
    field = mean_field(hydrogen_chain(5, spin=1))
    found = bivarmrcc.MRCC(field, fois=False, convergence=TIGHT).kernel()
    assert found == pytest.approx(cc.UCCSD(field.to_uhf()).run(conv_tol=1e-11).e_tot, abs=1e-8)


@pytest.mark.parametrize("name", ["mrcc", "mrecc", "cascc", "fci"])
@pytest.mark.parametrize(
    ("electrons", "multiplicity"), [((1, 1), 1), ((1, 1), 3), ((2, 0), 3), ((0, 2), 3)]
)
def test_untruncated_is_fci(chain, name, electrons, multiplicity):
    one_body, two_body, core = integrals(chain)
    spin = (3, 3) if multiplicity == 1 else (4, 2)
    expected = fci.direct_spin1.kernel(one_body, two_body, 6, spin, ecore=core)[0]
    problem = problem_of(one_body, two_body, core, 2, 2, electrons, multiplicity)
    solution = solved(problem, name=name, ranks=tuple(range(1, 7)), compare_fci=True)
    assert solution.energy == pytest.approx(expected, abs=1e-9)
    assert solution.s2 == pytest.approx((multiplicity**2 - 1) / 4, abs=1e-7)
    assert solution.density_error < 1e-5


@pytest.mark.parametrize("engine", ["determinant", "tensor"])
@pytest.mark.parametrize(
    ("n_atoms", "spin", "inactive", "active", "electrons"),
    [
        (4, 0, 0, 4, (2, 2)),
        (2, 0, 0, 1, (1, 1)),
        (2, 2, 0, 2, (2, 0)),
        (1, 1, 0, 1, (1, 0)),
        (3, 1, 1, 2, (1, 0)),
    ],
)
def test_spaces_at_the_edge_are_exact(engine, n_atoms, spin, inactive, active, electrons):
    """No inactive, no external or no β electrons: the manifold is complete."""
    one_body, two_body, core = integrals(mean_field(hydrogen_chain(n_atoms, spin=spin)))
    problem = problem_of(one_body, two_body, core, inactive, active, electrons)
    expected = fci.direct_spin1.kernel(one_body, two_body, n_atoms, problem.partition.electrons)[0]
    assert solved(problem, engine=engine).energy == pytest.approx(expected + core, abs=1e-9)


@pytest.mark.parametrize("name", ["mrcc", "mrecc"])
@pytest.mark.parametrize("fois", [False, True])
def test_energies_of_separated_fragments_add(name, fois):
    parts = [integrals(mean_field(hydrogen_chain(4, spacing))) for spacing in (1.8, 2.3)]
    apart = [solved(problem_of(*part, 1, 2, (1, 1)), name=name, fois=fois).energy for part in parts]
    both = problem_of(*side_by_side(*parts, [0, 4, 1, 5, 2, 6, 3, 7]), 2, 4, (2, 2))
    assert solved(both, name=name, fois=fois).energy == pytest.approx(sum(apart), abs=1e-9)


@pytest.mark.parametrize(
    ("name", "fois"), [("mrcc", False), ("mrcc", True), ("mrecc", True), ("cascc", False)]
)
def test_inactive_and_external_rotations_change_nothing(chain, name, fois, rng):
    one_body, two_body, core = integrals(chain)
    turned = rotated(one_body, two_body, [[0, 1], [4, 5]], rng)
    first, second = (
        solved(problem_of(*x, core, 2, 2, (1, 1)), name=name, fois=fois)
        for x in ((one_body, two_body), turned)
    )
    assert second.energy == pytest.approx(first.energy, abs=1e-9)
    assert second.s2 == pytest.approx(first.s2, abs=1e-7)


@pytest.mark.parametrize("engine", ["determinant", "tensor"])
def test_threads_and_symmetry_change_nothing(engine):
    job = BEH2 | {"engine": engine, "convergence": TIGHT}
    one, two = (bivarmrcc.run(job, threads=n) for n in (1, 2))
    plain = bivarmrcc.run(job | {"symmetry": False, "cas": {"electrons": 2, "indices": [3, 4]}})
    assert two.energy == pytest.approx(one.energy, abs=1e-12)
    assert plain.energy == pytest.approx(one.energy, abs=1e-9)
    assert plain.n_amplitudes > 3 * one.n_amplitudes


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fois": False},
        {"method": "mrecc"},
        {"method": "cascc", "fois": False},
        {"method": "fci"},
        {"engine": "tensor"},
        {"fois": False, "orbital_adaptive": True},
    ],
    ids=str,
)
def test_dipole_is_the_slope_in_a_finite_field(chain, options):
    one_body, two_body, core = integrals(chain)
    position = chain.mo_coeff.T @ chain.mol.intor("int1e_r") @ chain.mo_coeff
    direction = np.array([0.3, -0.5, 0.8])

    def result(strength):
        shifted = one_body + strength * np.tensordot(direction, position, 1)
        return (
            bivarmrcc.MRCC.from_integrals(
                shifted,
                two_body,
                6,
                core_energy=core,
                dipole_integrals=position,
                cas=[2, 2],
                convergence=TIGHT,
                **options,
            )
            .run()
            .result
        )

    slope = (result(1e-4).energy - result(-1e-4).energy) / 2e-4
    assert result(0.0).dipole @ direction == pytest.approx(-slope, abs=2e-6)


def test_a_higher_root_is_followed():
    field = scf.RHF(molecule("Li 0 0 0; H 0 0 4.5", symmetry="C2v")).run()
    solver = fci.addons.fix_spin_(fci.FCI(field), ss=0)
    exact = solver.kernel(nroots=2, wfnsym="A1")[0][1]
    casci = mcscf.CASCI(field, 3, 2)
    casci.mo_coeff = casci.sort_mo_by_irrep({"A1": 3})
    found = bivarmrcc.MRCC(casci, state={"root": 1}, compare_fci=True).run().result
    assert found.converged
    assert found.e_fci == pytest.approx(exact, abs=1e-7)
    assert found.energy == pytest.approx(exact, abs=1e-4)
