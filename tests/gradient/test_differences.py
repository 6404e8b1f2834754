"""Central differences: their values, their cost, and what a signal or a failure leaves."""

import io
from dataclasses import replace

import numpy as np
import pytest
from pyscf import cc, mcscf
from pyscf.cc import ccsd_t_lambda_slow
from pyscf.grad import ccsd_t

import bivarmrcc
from bivarmrcc._driver.planning import plan_calculation
from bivarmrcc._gradient.nuclei import Nuclei
from bivarmrcc._input.load import job_from_mapping
from bivarmrcc._model.solution import Observer
from bivarmrcc._model.system import MolecularSystem, Molecule
from tests.gradient.cases import H4, TIGHT, job, slope, with_gradient
from tests.support import BEH2, mean_field, molecule

TURN = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
WATER = ("O", "H", "H"), np.array([[0, 0, 0], [0, 1.6, 1.2], [0, -1.6, 1.2]]) @ TURN
CHAIN = H4[0], np.array([[0, 0, z] for z in (-3.3, -1.2, 1.2, 3.3)])
RECTANGLE = H4[0], np.array([[x, y, 0] for x in (-1.2, 1.2) for y in (-1.3, 1.3)])


def planned(atoms, **keys):
    loaded = job_from_mapping(job(atoms, properties=["gradient"], **keys))
    return plan_calculation(
        loaded.system(), loaded.job.to_request(None), loaded.job.to_method(has_dipole=True)
    )


def test_triples_on_an_empty_cas_have_the_gradient_of_pyscf_and_the_log_says_how():
    peer = cc.CCSD(mean_field(molecule(list(zip(*WATER, strict=True)))))
    peer.run(conv_tol=1e-11, conv_tol_normt=1e-8)
    amplitudes, blocks = (peer.t1, peer.t2), peer.ao2mo()
    _, *bra = ccsd_t_lambda_slow.kernel(peer, blocks, *amplitudes, verbose=0)
    expected = ccsd_t.Gradients(peer).kernel(*amplitudes, *bra, blocks)
    log, keys = io.StringIO(), {"cas": [0, 0], "triples": True, "convergence": {}}
    result = bivarmrcc.run(job(WATER, properties=["gradient"], **keys), log=log)
    assert result.gradient == pytest.approx(expected, abs=1e-6)
    assert "central differences: 4 more energies" in log.getvalue()
    assert not result.warnings


def test_fci_has_the_gradient_of_pyscf():
    field = mean_field(molecule(list(zip(*RECTANGLE, strict=True))))
    expected = mcscf.CASCI(field, 4, 4).run().Gradients().kernel()
    assert with_gradient(RECTANGLE, method="fci").gradient == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("atoms", "keys"),
    [
        (CHAIN, {"method": "mrecc", "fois": False}),
        (CHAIN, {"orbital_adaptive": "after", "fois": False}),
        (RECTANGLE, {"blend_references": True, "fois": False}),
    ],
    ids=["mrecc", "orbital adaptivity", "blend"],
)
def test_they_are_the_slope_of_energies_from_fresh_starts(atoms, keys):
    along = atoms[1] * [1.0, -0.6, 0.8] * (np.abs(atoms[1]) < 2)
    along /= np.linalg.norm(along)
    gradient = with_gradient(atoms, cas=[2, 2], **keys).gradient
    assert np.vdot(gradient, along) == pytest.approx(
        slope(atoms, along, cas=[2, 2], **keys), abs=1e-6
    )


@pytest.mark.parametrize(
    ("atoms", "group", "count"),
    [
        (H4, "auto", 6),
        (WATER, "auto", 2),
        (WATER, "C1", 3),
        (CHAIN, "auto", 2),
        (CHAIN, "C1", 7),
        ((("Be",), np.ones((1, 3))), "auto", 0),
    ],
)
def test_only_totally_symmetric_changes_of_shape_are_tried(atoms, group, count):
    displacements = Nuclei(MolecularSystem(Molecule(*atoms), {}, symmetry=group)).displacements()
    assert np.tensordot(displacements, displacements, ([1, 2], [1, 2])) == pytest.approx(
        np.eye(count)
    )
    assert displacements.sum(axis=1) == pytest.approx(0)


class Listener(Observer):
    """Asks for a stop once a line begins with `last`."""

    def __init__(self, last=None):
        self.last, self.lines = last, []

    def message(self, text):
        self.lines.append(text)

    def should_stop(self):
        return bool(self.last) and any(line.startswith(self.last) for line in self.lines)


def test_a_stop_gives_no_gradient_and_loses_no_displacement():
    plan = planned(WATER, cas=[0, 0], frozen=1, triples=True)
    stopped = plan.solve(None, Listener("Displacement 3"))
    assert stopped.gradient is None and not stopped.converged
    resumed = plan.solve(stopped, listener := Listener(), answers=True)
    assert [x[:14] for x in listener.lines if x.startswith("Displ")] == ["Displacement 4"]
    assert resumed.converged and resumed.displaced_energies is None
    assert resumed.gradient == pytest.approx(plan.solve().gradient, abs=1e-8)


def test_a_stop_after_the_amplitudes_gives_no_analytic_gradient_either():
    plan = planned(WATER, cas=[0, 0])

    class Late(Observer):
        finished = False

        def iterated(self, iteration, snapshot):
            self.finished = (iteration.bra_residual or 1.0) < TIGHT["residual"]

        def should_stop(self):
            return self.finished

    stopped = plan.solve(None, Late())
    assert stopped.gradient is None and not stopped.converged and "gradient" in stopped.timings
    assert plan.solve(stopped, answers=True).gradient is not None


def test_an_unconverged_displacement_gives_no_gradient():
    centre = planned(WATER, cas=[0, 0], triples=True).solve()
    hurried = planned(WATER, cas=[0, 0], triples=True, convergence={"max_iterations": 2})
    result = hurried.solve(replace(centre, warnings=[]), answers=True)
    assert result.gradient is None and not result.converged
    assert "displacement 1 the equations did not converge" in result.warnings[-1]
    assert not planned(WATER, cas=[0, 0], triples=True).solve(result, answers=True).warnings


def test_an_fcidump_is_refused():
    with pytest.raises(bivarmrcc.InputError, match=r"properties.*geometry"):
        bivarmrcc.run(BEH2 | {"properties": ["gradient"]})
