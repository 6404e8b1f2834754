"""The command that prints a plan, and the term that docs/tensor-engine.md follows."""

import re

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks.plan import main, readable
from bivarmrcc._algebra.active import ActiveAlgebra
from bivarmrcc._algebra.layout import Layout
from bivarmrcc._model.problem import Partition
from bivarmrcc._tensor.engine import TensorEngine
from bivarmrcc._tensor.executor import Tensor
from bivarmrcc._tensor.kinds import Side, Sides
from bivarmrcc._tensor.operators import Operator
from bivarmrcc._tensor.planner import _application_sign, plan_for
from bivarmrcc._tensor.program import AMPLITUDES, reverse_mode
from bivarmrcc._tensor.sizes import Sizes
from tests.support import BEH2, random_hamiltonian, write_job


def printed(*options):
    """The words of each sweep's line, of each step's, and of the total's."""
    result = CliRunner().invoke(main, [write_job(**BEH2), "--repeats", "1", *options])
    assert result.exit_code == 0, result.output
    *lines, total = (line.replace(",", "").split() for line in result.output.splitlines()[1:-1])
    return [x for x in lines if "+=" not in x], [x for x in lines if "+=" in x], total


def test_the_sweeps_are_sorted_and_add_up():
    sweeps, steps, total = printed("--sort", "flops")
    flops = [int(sweep[1]) for sweep in sweeps]
    assert flops == sorted(flops, reverse=True) and flops[0] > 0
    assert [int(total[1]), int(total[2])] == [sum(flops), sum(int(sweep[2]) for sweep in sweeps)]
    assert sum(int(step[0]) for step in steps if step[0].isdigit()) == sum(flops)
    assert len(steps) == int(total[-2]) > 3 * len(sweeps)


def test_the_top_of_the_bra():
    sweeps, steps, total = printed("--bra", "--top", "3")
    assert len(sweeps) == 3 and len(steps) < int(total[-2])
    assert all(step[step.index("+=") - 1].startswith("d") for step in steps)


@pytest.mark.parametrize("n_active", [0, 2])
def test_each_printed_index_stands_twice(n_active):
    partition = Partition(np.zeros(12, dtype=int), 3, n_active, (n_active // 2,) * 2)
    ket = plan_for(Sizes(partition)).program
    lines = [readable(step) for step in ket + reverse_mode(ket, [AMPLITUDES])]
    for line in lines:
        letters = "".join(re.findall(r"\[(.*?)\]", line)).replace(",", "")
        assert all(letters.count(letter) == 2 for letter in letters), line
    assert "Ω[ij,ab] += -1 v[,abcd] tau[ij,cd]" in lines


def test_the_worked_term_is_minus_f_ki_t_ka(rng):
    layout = Layout(ActiveAlgebra(Partition(np.zeros(5, dtype=int), 2, 0, (0, 0)), 0), 2)
    engine = TensorEngine(random_hamiltonian([0] * 5, rng), layout)
    vertex, factor = Sides(Side(1, 1)), Sides(Side(0, 1, on_amplitude=True), Side(1))
    assert _application_sign(factor, Sides(Side(1), Side(1))) == 1
    fock = rng.normal(size=(10, 10)) * np.kron(np.eye(2), np.ones((5, 5)))
    assert all((terms.sign == -1).all() for terms in engine.vertices.terms(vertex))
    holes, particles = layout.excitations.holes, layout.excitations.particles
    singles = (holes >= 0).sum(axis=1) == 1
    assert (layout.signs[1:] == -1).all()
    t, where = np.zeros((10, 10)), (holes[singles, 0], particles[singles, 0])
    t[where], vector = rng.normal(size=singles.sum()), np.zeros(layout.size)
    vector[singles] = -t[where]
    engine.integrals = {vertex: Tensor(np.zeros(0), 0, 0, Operator(0.0, fock, None))}
    omega = layout.signs * engine.ket(vector)
    assert np.abs(omega[singles] - (-fock.T @ t)[where]).max() < 1e-13
