"""Adds the (T) correction to a solution, from its amplitudes alone."""

from dataclasses import replace
from time import perf_counter

from .._algebra.active import ActiveAlgebra
from .._algebra.layout import Layout
from .._cc.equations import scattered
from .._cc.model_space import ModelSpace, reference_bits
from .._model.problem import Problem
from .._model.solution import Observer, Solution
from .._triples.correction import Correction

_SMALL_DENOMINATOR = 0.2  # hartree
_STAGE = "(T)"


def without_triples(solution: Solution) -> Solution:
    """The converged solution that the correction was, or is being, added to."""
    if solution.e_cc is None:
        return solution
    return replace(
        solution.without_warning("triples"),
        energy=solution.e_cc,
        converged=True,
        e_cc=None,
        e_triples=None,
        triples_sum=None,
        timings={stage: x for stage, x in solution.timings.items() if stage != _STAGE},
    )


def with_triples(problem: Problem, solution: Solution, engine: str, observer: Observer) -> Solution:
    """It goes on from the solution's `triples_sum`. If it is stopped, the result is unconverged."""
    if solution.e_triples is not None:
        return solution
    began, earlier, plain = perf_counter(), solution.triples_sum, without_triples(solution)
    correction = _correction(problem, plain)
    if (least := correction.smallest_denominator()) < _SMALL_DENOMINATOR:
        text = (
            f"The least denominator of {_STAGE} is {least:.3f} Eh, so the correction may be "
            "unreliable. Make the orbitals near the Fermi level active."
        )
        observer.warning(text)
        plain = plain.with_warning("triples", text)
    for total in correction.partial_sums(engine, earlier):
        timings = plain.timings | {_STAGE: perf_counter() - began}
        solution = replace(plain, e_cc=plain.energy, timings=timings)
        if total.is_complete:
            solution = replace(solution, energy=plain.energy + total.energy, e_triples=total.energy)
        else:
            solution = replace(solution, converged=False, triples_sum=total)
        observer.summed_triples(total, solution)
        if observer.should_stop():
            break
    return solution


def _correction(problem: Problem, solution: Solution) -> Correction:
    amplitudes, partition = solution.amplitudes, problem.partition
    assert amplitudes is not None
    active = ActiveAlgebra(partition, reference_bits(partition, amplitudes.reference))
    layout = Layout(active, 2)
    ket = scattered(layout, amplitudes, amplitudes.c, amplitudes.t)
    model_space = ModelSpace(problem)
    model_space.follow(active, ket[layout.model])
    return Correction(problem.hamiltonian, model_space.fock, layout, ket)
