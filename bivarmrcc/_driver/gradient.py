"""A calculation with its analytic gradient."""

from dataclasses import replace
from time import perf_counter

import numpy as np

from .._algebra.pair_density import PairDensity
from .._cc.monitor import Monitor
from .._ci.blas import serial_blas
from .._gradient.analytic import AnalyticGradient
from .._model.arrays import Ints
from .._model.orbitals import Orbitals
from .._model.problem import Method, Problem
from .._model.request import OrbitalRequest
from .._model.solution import Observer, Solution
from .._model.system import MolecularSystem
from .._orbitals.prepare import select_orbitals
from .calculation import calculate


class Analytic:
    def __init__(self, system: MolecularSystem, request: OrbitalRequest, method: Method) -> None:
        self._system, self._request, self._method = system, request, method

    def solve(
        self,
        problem: Problem,
        orbitals: Orbitals,
        *,
        engine: str,
        earlier: Solution | None,
        answers: bool,
        observer: Observer,
    ) -> Solution:
        """Even if `earlier` answers the problem, the densities need an engine at its amplitudes."""
        observer.message("The gradient is analytic, and costs less than the amplitudes do.")
        kept: list[PairDensity] = []
        solution = calculate(
            problem,
            self._method,
            engine=engine,
            earlier=earlier,
            observer=observer,
            keep_density=kept.append,
        )
        if not solution.converged:
            return solution
        began, monitor, density = perf_counter(), Monitor(observer), kept.pop()
        with serial_blas():
            analytic = AnalyticGradient(self._system, orbitals, monitor.warn)
            whole = problem.hamiltonian
            if orbitals.n_frozen:  # their integrals were freed for the engine, which has now gone
                whole = select_orbitals(self._system, self._request, fixed=orbitals).hamiltonian()
            kinds = _orbital_kinds(orbitals, solution, self._method)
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
