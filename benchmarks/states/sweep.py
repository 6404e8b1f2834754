"""Solves each state of a job's model space by itself, in orbitals averaged over all of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from bivarmrcc._calculation.stages import calculate
from bivarmrcc._ci.states import count_states
from bivarmrcc._input.load import job_from_mapping
from bivarmrcc._model.orbitals import Orbitals
from bivarmrcc._model.problem import Method, Problem
from bivarmrcc._model.solution import Solution
from bivarmrcc._run.point import job_orbitals

from .exact import Spectrum, Verdict, fits


@dataclass(frozen=True)
class Outcome:
    problem: Problem
    solution: Solution
    verdict: Verdict | None  # if it converged, and FCI fits

    @property
    def name(self) -> str:
        problem = self.problem
        irrep = problem.irrep_name(problem.partition.state_irrep)
        return f"{problem.multiplicity}{irrep} root {problem.root}"


def model_states(orbitals: Orbitals) -> list[tuple[int, int, int]]:
    """Each one's multiplicity, irrep and root."""
    irreps, n_electrons = orbitals.irreps[orbitals.active], orbitals.n_active_electrons
    return [
        (multiplicity, irrep, root)
        for multiplicity in range(1 + n_electrons % 2, n_electrons + 2, 2)
        for irrep in orbitals.irrep_names
        for root in range(count_states(irreps, n_electrons, multiplicity, irrep))
    ]


def problems(job: dict[str, Any], *, averaged: bool = True) -> list[Problem]:
    """With M_S = S. Unless `averaged`, the orbitals are those of the job's own state."""
    selection = job_orbitals(job_from_mapping(job))
    states = model_states(first := selection.orbitals)
    if averaged:
        listed = [
            {"multiplicity": m, "irrep": first.irrep_name(g), "root": k} for m, g, k in states
        ]
        selection = job_orbitals(job_from_mapping(job | {"orbitals": {"states": listed}}))
        states = model_states(selection.orbitals)
    problem, n_electrons, found = selection.problem(), first.n_active_electrons, []
    for multiplicity, irrep, root in states:
        n_beta = (n_electrons - multiplicity + 1) // 2
        electrons = n_electrons - n_beta, n_beta
        partition = replace(problem.partition, active_electrons=electrons, state_irrep=irrep)
        state = {"multiplicity": multiplicity, "root": root, "reference": None}
        found.append(replace(problem, partition=partition, **state))
    return found


def outcomes(states: list[Problem], engine: str) -> Iterator[Outcome]:
    """With the default options. FCI judges the kets of the determinant engine."""
    for problem in states:
        is_judged = engine == "determinant" and fits(problem)
        if is_judged and problem.root == 0:
            spectrum = Spectrum(problem)
        solution, verdict = calculate(problem, Method(engine=engine)), None
        if is_judged and solution.converged:
            verdict = spectrum.judge(problem.root, solution.energy, solution.density_operator)
        yield Outcome(problem, solution, verdict)
