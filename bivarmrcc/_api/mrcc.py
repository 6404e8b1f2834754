"""The solver as an object in PySCF's manner."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Any, Self, TextIO

import numpy as np

from .._driver.calculation import calculate
from .._driver.estimate import estimate
from .._driver.plan import plan_calculation
from .._errors import InputError
from .._input.arrays import from_arrays
from .._input.options import MethodOptions, SpaceOptions
from .._input.validation import validated
from .._model.arrays import Floats, Ints
from .._model.hamiltonian import Dipole
from .._model.request import CasChoice
from .._model.solution import Solution
from .._model.system import GivenIntegrals, PyscfSystem
from .._output.record import Record
from .._run.checkpoint import Checkpoint
from .._run.memory import memory_limit
from .._run.point import run_plan
from .._run.session import open_session
from .densities import one_particle, two_particle
from .results import Result


class _Options(MethodOptions, SpaceOptions):
    pass


def _has_dipole(system: PyscfSystem | GivenIntegrals) -> bool:
    if isinstance(system, GivenIntegrals):
        return system.hamiltonian.dipole is not None
    from .._orbitals.from_pyscf import is_molecular  # PySCF is slow to import

    return is_molecular(system.calculation)


class MRCC:
    """bivar-MRCC and its relatives on a PySCF CASSCF, CASCI or SCF object.

    `options` are the job keys from `frozen` on: `cas` and `state` (default: the object's own),
    `method`, `truncation`, `properties` and so on.
    """

    def __init__(
        self, mc: Any, *, threads: int | None = None, log: TextIO | None = None, **options: Any
    ) -> None:
        self._options, self._threads, self._log = validated(_Options, options), threads, log
        self._system: Callable[[], PyscfSystem | GivenIntegrals] = lambda: PyscfSystem(mc)
        self._atomic: Callable[[], Floats] | None = lambda: np.asarray(mc.mo_coeff)
        self.result: Result | None = None

    @classmethod
    def from_integrals(
        cls,
        one_body: Floats,
        two_body: Floats,
        n_electrons: int,
        *,
        core_energy: float = 0.0,
        irreps: Ints | None = None,
        dipole_integrals: Floats | None = None,
        nuclear_dipole: Floats | tuple[float, float, float] = (0.0, 0.0, 0.0),
        **options: Any,
    ) -> Self:
        """From h and (pq|rs), whole or in PySCF's packings, over real orthonormal orbitals.

        `irreps` multiply by XOR, as PySCF's orbsym does. `dipole_integrals` are ⟨p|r|q⟩.
        """
        dipole = None
        if dipole_integrals is not None:
            dipole = Dipole(np.array(nuclear_dipole, float), -np.array(dipole_integrals, float))
        self = cls(None, **options)
        self._atomic = None
        self._system = lambda: from_arrays(
            one_body,
            two_body,
            n_electrons=n_electrons,
            core_energy=core_energy,
            irreps=irreps,
            dipole=dipole,
        )
        return self

    @property
    def e_tot(self) -> float | None:
        return self.result.energy if self.result else None

    @property
    def converged(self) -> bool:
        return bool(self.result and self.result.converged)

    def kernel(self) -> float:
        """Solves the equations and returns the energy, converged or not."""
        options, self.result = self._options, None
        with open_session(self._threads, self._log, signals=False) as session:
            start_time, system = perf_counter(), self._system()
            request = options.to_request(memory_limit(options.memory).bytes)
            if isinstance(system, GivenIntegrals):
                request = replace(request, cas=request.cas or CasChoice(0, 0))
            method = options.to_method(has_dipole=_has_dipole(system))
            self._plan = plan_calculation(
                system, request, method, excited_irrep=options.excited_states.irrep
            )
            del system  # its integrals, before the solver needs the room
            record, checkpoint = Record("MRCC", "", "."), Checkpoint(session, None)
            self._record = run_plan(self._plan, session, record, checkpoint, start_time=start_time)
        self.result = Result(self._record)
        assert self._record.solution is not None
        return self._record.solution.energy

    def run(self) -> Self:
        self.kernel()
        return self

    def _solution_with(self, *wanted: str) -> Solution:
        """Goes on from the converged amplitudes if a density was not asked for at first."""
        if self.result is None:
            self.kernel()
        solution = self._record.solution
        assert solution is not None
        if solution.converged and any(getattr(solution, name) is None for name in wanted):
            method = replace(
                self._plan.method,
                properties=frozenset(wanted),
                excited_states=0,
                compare_fci=False,
                triples=False,
            )
            with open_session(self._threads, None, signals=False):
                problem, limit = self._plan.problem, memory_limit(self._options.memory).bytes
                engine = estimate(problem.partition, method, limit).engine
                solution = calculate(problem, method, engine=engine, earlier=solution)
        if not solution.converged:
            raise RuntimeError("no density: the equations have not converged")
        return solution

    def make_rdm1(self, ao_repr: bool = False) -> Floats:
        """The spin-summed, symmetrised ⟨q† p⟩ over all the input's orbitals, frozen ones too."""
        if ao_repr and self._atomic is None:
            raise InputError("plain integrals have no atomic orbitals; leave out ao_repr.")
        density = one_particle(self._solution_with("density"), self._plan.orbitals)
        return self._atomic() @ density @ self._atomic().T if ao_repr and self._atomic else density

    def make_rdm2(self) -> Floats:
        """[p, q, r, s] = ⟨p† r† s q⟩, likewise: E = E_core + h·dm1 + ½ (pq|rs)·dm2."""
        solution = self._solution_with("density", "two_particle_density")
        return two_particle(solution, self._plan.orbitals)
