"""A calculation with its analytic gradient."""

from dataclasses import replace
from math import inf
from time import perf_counter

import numpy as np

from .._algebra.pair_density import PairDensity
from .._calculation.stages import calculate
from .._cc.monitor import Monitor
from .._costs.gradient import (
    LIBRARY_BYTES,
    SOLUTION_BYTES,
    contraction_bytes,
    pair_density_bytes,
)
from .._errors import InputError
from .._gradient.analytic import AnalyticGradient
from .._integrals.footprint import stored_numbers
from .._model.arrays import Ints
from .._model.hamiltonian import Hamiltonian
from .._model.orbitals import Orbitals
from .._model.problem import Method, Problem
from .._model.request import OrbitalRequest
from .._model.solution import Estimate, Observer, Solution
from .._model.system import MolecularSystem
from .._molecule.basis_library import check_momenta
from .._molecule.mole import mole_of
from .._native.threads import max_threads
from .._numerics.blas import serial_blas
from .._orbitals.prepare import Selection, select_orbitals

# The frozen orbitals' integrals wait beside the engine if they add no more than this to its memory.
_WORTH_KEEPING = 0.1


class Analytic:
    """The engine gives its densities and ends. All that follows has its memory."""

    def __init__(
        self,
        system: MolecularSystem,
        request: OrbitalRequest,
        method: Method,
        selection: Selection,
        solver: Estimate,
    ) -> None:
        self._system, self._request, self._method = system, request, method
        self._selection, self._orbitals = selection, selection.orbitals
        check_momenta(mole_of(self._orbitals.molecule or ""), gradient=True)
        self._whole: Hamiltonian | None = None  # over the frozen orbitals too
        partition, limit = selection.partition, request.memory_limit or inf
        correlated, whole = (
            8 * stored_numbers(irreps, partition.n_vectors)
            for irreps in (partition.irreps, self._orbitals.irreps)
        )
        room = min(_WORTH_KEEPING * solver.memory_bytes, limit - solver.memory_bytes)
        self._keeps_whole = bool(self._orbitals.n_frozen) and whole <= room
        size, n_functions = solver.n_amplitudes, len(self._orbitals.coefficients)
        held = correlated + SOLUTION_BYTES * size + pair_density_bytes(partition, size)
        contraction = LIBRARY_BYTES + contraction_bytes(partition, size, n_functions, max_threads())
        # The orbitals' response takes what CASSCF did.
        afterwards = held + max(selection.peak_bytes, contraction)
        if afterwards > limit:
            raise InputError(
                f"the gradient needs about {afterwards / 1e9:.3g} GB, and {limit / 1e9:.3g} GB are "
                "allowed. Allow more memory, or use fewer threads or a smaller basis.",
                key="memory",
            )
        memory = max(solver.memory_bytes + whole * self._keeps_whole, afterwards)
        self.estimate = replace(solver, memory_bytes=int(memory), seconds=1.3 * solver.seconds)

    def problem(self) -> Problem:
        self._whole = self._selection.hamiltonian() if self._keeps_whole else None
        return self._selection.problem(self._whole)

    def _whole_hamiltonian(self, problem: Problem) -> Hamiltonian:
        kept, self._whole = self._whole, None
        if not self._orbitals.n_frozen:
            return problem.hamiltonian
        return (
            kept or select_orbitals(self._system, self._request, fixed=self._orbitals).hamiltonian()
        )

    def solve(
        self, problem: Problem, *, earlier: Solution | None, answers: bool, observer: Observer
    ) -> Solution:
        observer.message(
            "The gradient is analytic. It needs the bra, and then about a third as long again."
        )
        kept: list[PairDensity] = []
        solution = calculate(
            problem,
            self._method,
            engine=self.estimate.engine,
            earlier=earlier,
            answers=answers,
            observer=observer,
            keep_density=kept.append,
        )
        if not solution.converged:
            return solution
        began, monitor, density = perf_counter(), Monitor(observer), kept.pop()
        with serial_blas():
            residual = self._method.convergence.residual
            analytic = AnalyticGradient(self._system, self._orbitals, residual, monitor.warn)
            whole = self._whole_hamiltonian(problem)
            kinds = _orbital_kinds(self._orbitals, solution, self._method)
            lagrangian = analytic.lagrangian(whole, self._request, density, kinds)
            del whole
            gradient = analytic.gradient(lagrangian, density, observer.should_stop)
        seconds = solution.timings["gradient"] + perf_counter() - began
        return replace(
            solution,
            converged=gradient is not None,
            gradient=gradient,
            warnings=solution.warnings + monitor.warnings,
            timings=solution.timings | {"gradient": seconds},
        )


def _orbital_kinds(orbitals: Orbitals, solution: Solution, method: Method) -> Ints:
    """Labels that are equal for orbitals whose mixing does not change the energy.

    Those are the frozen, the inactive, the external ones, and the active ones that the formal
    reference occupies alike. A threshold on the model determinants tells all active ones apart.
    """
    assert solution.amplitudes is not None
    n, active = len(orbitals.irreps), orbitals.active
    kinds = -1 - np.searchsorted([orbitals.n_frozen, active.start], np.arange(n), side="right")
    spin, orbital = np.divmod(solution.amplitudes.reference, n - orbitals.n_frozen)
    occupations = np.bincount(orbital + orbitals.n_frozen, 1 + spin, n)
    kinds[active] = np.arange(orbitals.n_active) if method.fois_threshold else occupations[active]
    return kinds
