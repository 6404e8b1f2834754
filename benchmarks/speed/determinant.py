"""The determinant engine: σ against PySCF, threads, and the cost of an iteration."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from pyscf.fci import direct_spin0, direct_spin0_symm, direct_spin1, direct_spin1_symm

from bivarmrcc._ci.sigma import ALL_LEVELS, FockSpace
from bivarmrcc._determinant.engine import DeterminantEngine
from bivarmrcc._integrals.exact import dense
from bivarmrcc._model.problem import Problem
from bivarmrcc._numerics.blas import serial_blas

from ..common import INPUTS, run_job, table
from .timing import (
    Iterations,
    at_least,
    at_most,
    best_times,
    milliseconds,
    on_one_and_two_threads,
    problem_of,
)

_WATER = {
    "geometry": "O 0 0 0; H 0 1.43 1.11; H 0 -1.43 1.11",
    "basis": "6-31g",
    "scan": None,
    "compare_fci": False,
    "cas": {"electrons": 4, "irreps": {"A1": 2, "B2": 2}},
}


def _systems() -> dict[str, Callable[..., Problem]]:
    paper = INPUTS / "paper"
    return {
        "BeH2": partial(problem_of, paper / "beh2-adaptive-cas22.yaml", cas=[2, 2], orbitals="scf"),
        "HF": partial(problem_of, paper / "hf-fois.yaml", geometry="F 0 0 0; H 0 0 2", scan=None),
        "H2O": partial(problem_of, paper / "hf-fois.yaml", **_WATER | {"cas": [2, 2]}),
    }


def _sigma_row(name: str, problem: Problem) -> list[str]:
    hamiltonian, electrons = problem.hamiltonian, problem.partition.electrons
    n, sigma = hamiltonian.n_orbitals, FockSpace(hamiltonian).sigma(*electrons)
    space, order = sigma.space, np.argsort(sigma.space.alpha.masks)
    matrix = space.as_matrix(np.random.default_rng(0).normal(size=space.size(0)), 0)
    vector, theirs = (
        space.as_vector(matrix + matrix.T, 0),
        (matrix + matrix.T)[np.ix_(order, order)],
    )
    operator = direct_spin1.absorb_h1e(
        hamiltonian.one_body, dense(hamiltonian.two_body), n, electrons, 0.5
    )
    links = direct_spin1._unpack(n, electrons, None)
    peers = {
        "direct_spin1": partial(direct_spin1.contract_2e, operator, theirs, n, electrons, links),
        "direct_spin0": partial(direct_spin0.contract_2e, operator, theirs, n, electrons, links[0]),
    }
    if hamiltonian.irreps.any():
        compact = theirs.ravel()[
            np.hstack(direct_spin1_symm.sym_allowed_indices(electrons, hamiltonian.irreps, 0))
        ]
        for module in (direct_spin1_symm, direct_spin0_symm):
            peers[module.__name__.rpartition(".")[2]] = partial(
                module.contract_2e, operator, compact, n, electrons, links, hamiltonian.irreps, 0
            )
    found = space.as_matrix(sigma(vector, 0), 0)[np.ix_(order, order)]
    assert np.allclose(found, peers["direct_spin1"](), atol=1e-9)
    ours, *others = best_times(partial(sigma, vector, 0), *peers.values())
    seconds, peer = min(zip(others, peers, strict=True))
    case = f"{name}, {sum(electrons)} in {n}, {'C2v' if hamiltonian.irreps.any() else 'C1'}"
    return [
        case,
        f"{len(vector):,}",
        milliseconds(ours),
        f"{milliseconds(seconds)} ({peer})",
        *at_least(seconds / ours, 2),
    ]


def _thread_rows(problem: Problem) -> Iterator[list[str]]:
    engine = Iterations(problem, "determinant", "ket").equations.engine
    assert isinstance(engine, DeterminantEngine)
    algebra, (x, y) = (
        engine.algebra,
        1e-3 * np.random.default_rng(0).normal(size=(2, len(engine.wave))),
    )
    for name, kernel in {
        "σ": partial(engine.sigma, x, 0),
        "cluster product": partial(algebra.product, x, y, x_level=2, level=ALL_LEVELS),
        "cluster overlaps": partial(algebra.overlaps, x, y, bra_level=ALL_LEVELS, level=2),
        "exponential": partial(algebra.exp, x, x_level=2, level=ALL_LEVELS),
    }.items():
        one, two = on_one_and_two_threads(kernel)
        group = "C2v" if problem.hamiltonian.irreps.any() else "C1"
        yield [f"{name}, {group}", milliseconds(one), milliseconds(two), *at_least(one / two, 1.7)]


def _iteration_row(name: str, problem: Problem) -> list[str]:
    iteration = Iterations(problem, "determinant", "both")
    engine = iteration.equations.engine
    assert isinstance(engine, DeterminantEngine)
    whole, sigma = best_times(iteration, partial(engine.sigma, engine.wave, 0), seconds=2)
    return [name, milliseconds(whole), milliseconds(sigma), *at_most(whole / sigma, 5)]


def sections(folder: Path) -> Iterator[str]:
    systems, verdict = _systems(), ["ratio", "target", ""]
    with serial_blas():
        problems = {
            (name, symmetry): systems[name](symmetry=symmetry)
            for name in ("BeH2", "H2O")
            for symmetry in ("C2v", False)
        }
        yield "## σ-vector against PySCF's fastest `contract_2e`\n"
        rows = [_sigma_row(name, problem) for (name, _), problem in problems.items()]
        yield table(["case", "determinants", "ours / ms", "PySCF / ms", *verdict], rows)
        yield "## Two threads against one: H2O, 10 electrons in 13 orbitals\n"
        rows = [
            row for symmetry in ("C2v", False) for row in _thread_rows(problems["H2O", symmetry])
        ]
        yield table(["kernel", "one / ms", "two / ms", *verdict], rows)
        yield "## One whole iteration, ket and bra, of CAS(2,2) FOIS\n"
        rows = [_iteration_row(name, systems[name]()) for name in ("BeH2", "HF")]
        yield table(["system", "iteration / ms", "σ / ms", *verdict], rows)

    changes = _WATER | {"engine": "determinant"}
    water = run_job(INPUTS / "paper" / "hf-fois.yaml", folder / "water.h5", changes)
    example = min(run_job(INPUTS / "beh2.yaml", folder / "beh2.h5").seconds for _ in range(3))
    assert water.values["converged"]
    yield "## Whole processes\n"
    yield table(
        ["job", "measured", "target", ""],
        [
            [
                f"H2O/6-31G, CAS(4,4) FOIS, {water.seconds:.1f} s: GB",
                *at_most(water.peak_bytes / 1e9, 1),
            ],
            ["The example job: seconds", *at_most(example, 2)],
        ],
    )
