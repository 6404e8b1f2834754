"""The solver as an object in PySCF's manner."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING, Any, Self, TextIO

import numpy as np

from .._calculation.stages import calculate
from .._costs.estimate import estimate
from .._driver.plan import Plan
from .._driver.planning import plan_calculation
from .._errors import InputError
from .._input.arrays import from_arrays
from .._input.job.validation import validated
from .._model.arrays import Floats, Ints
from .._model.hamiltonian import Dipole
from .._model.orbitals import Orbitals
from .._model.request import CasChoice
from .._model.solution import Solution
from .._model.system import GivenIntegrals, PyscfSystem
from .._output.record import Record
from .._run.checkpoint import Checkpoint
from .._run.memory import memory_limit
from .._run.point import run_plan
from .._run.session import open_session
from .densities import one_particle, two_particle
from .options import Options
from .results import Result

if TYPE_CHECKING:  # these import PySCF, which is slow
    from .follower import Follower
    from .scanners import Gradients, MRCCScanner

_SAME_ENERGY = 1e-5  # hartree: PySCF's default thresholds leave about a tenth of this


def _has_dipole(system: PyscfSystem | GivenIntegrals) -> bool:
    if isinstance(system, GivenIntegrals):
        return system.hamiltonian.dipole is not None
    from .._pyscf.objects import is_molecular  # PySCF is slow to import

    return is_molecular(system.calculation)


class MRCC:
    """bivar-MRCC and its relatives on a PySCF CASSCF, CASCI or SCF object.

    `options` are the job keys from `frozen` on: `cas` and `state` (default: the object's own),
    `method`, `truncation`, `properties` and so on. `threads` is as `--threads`.
    Nothing is printed without a `log`, such as sys.stdout.
    """

    def __init__(
        self, mc: Any, *, threads: int | None = None, log: TextIO | None = None, **options: Any
    ) -> None:
        self._options, self._threads, self._log = validated(Options, options), threads, log
        self._mc = mc
        self._system: Callable[[], PyscfSystem | GivenIntegrals] = lambda: PyscfSystem(mc)
        self._mol: Any = None  # one that was set in place of the object's
        self._scanned: Follower | None = None  # the last scanner's
        self.result: Result | None = None
        """Of the last calculation, or None before it."""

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
        """The energy in hartree, with (T) if that was asked for, or None before a calculation."""
        return self.result.energy if self.result else None

    @property
    def converged(self) -> bool:
        """Whether there is a result, and it has converged."""
        return bool(self.result and self.result.converged)

    @property
    def mol(self) -> Any:
        """The object's Mole. PySCF's optimisers read it, and `verbose` and `stdout`."""
        return getattr(self._mc, "mol", None) if self._mol is None else self._mol

    @mol.setter
    def mol(self, mol: Any) -> None:
        if mol is not self.mol:
            self.reset(mol)

    def reset(self, mol: Any = None) -> Self:
        """Forgets the result. With a Mole, the next one is at its geometry, as from a scanner."""
        if mol is not None:
            self._require_atoms()
            if not hasattr(mol, "atom_coords"):
                raise InputError(f"expected a PySCF Mole, not {type(mol).__name__}.")
            self._mol = None if mol is self._mc.mol else mol
        self.result = None
        return self

    def _has_moved(self) -> bool:
        if self._mol is None:
            return False
        own = self._mc.mol
        if not np.array_equal(own.atom_coords(), self._mol.atom_coords()):
            return True
        from .rebuilt import other_change

        return other_change(own, self._mol) is not None

    @property
    def verbose(self) -> int:
        """The PySCF object's. It does not govern our own `log`."""
        return int(getattr(self._mc, "verbose", 0))

    @property
    def stdout(self) -> TextIO | None:
        """The PySCF object's."""
        return getattr(self._mc, "stdout", None)

    def kernel(self) -> float:
        """Solves the equations and returns the energy, converged or not."""
        self.result = None
        if self._mc is not None and "gradient" in (self._options.properties or ()):
            self._with_gradient()
        elif self._has_moved():
            self._follow(gradient=False)
        else:
            self._solve_as_given()
        assert self._record.solution is not None
        return self._record.solution.energy

    def _solve_as_given(self) -> None:
        options = self._options
        with open_session(self._threads, self._log, signals=False) as session:
            start_time, system = perf_counter(), self._system()
            request = options.to_request(memory_limit(options.memory).bytes)
            if isinstance(system, GivenIntegrals):
                request = replace(request, cas=request.cas or CasChoice(0, 0))
            method = options.to_method(has_dipole=_has_dipole(system))
            plan = plan_calculation(
                system, request, method, excited_irrep=options.excited_states.irrep
            )
            del system  # its integrals, before the solver needs the room
            record, checkpoint = Record("MRCC", "", "."), Checkpoint(session, None)
            record = run_plan(plan, session, record, checkpoint, start_time=start_time)
        self._keep(plan, record, plan.orbitals)

    def _keep(self, plan: Plan, record: Record, orbitals: Orbitals, *, moved: bool = False) -> None:
        """`orbitals` are the plan's, over the input's own, or over AOs if the atoms `moved`."""
        self._plan, self._record, self._orbitals, self._moved = plan, record, orbitals, moved
        self.result = Result(record)

    def run(self) -> Self:
        """`kernel()`, but it returns this object."""
        self.kernel()
        return self

    def nuc_grad_method(self) -> Gradients:
        """PySCF's gradient object: `kernel()` gives the gradient, and `as_scanner()` a scanner."""
        self._require_atoms()
        from .scanners import Gradients

        return Gradients(self)

    def Gradients(self) -> Gradients:
        """PySCF's other name for `nuc_grad_method`."""
        return self.nuc_grad_method()

    def as_scanner(self) -> MRCCScanner:
        """A function from a Mole or a geometry to the energy, which follows the state."""
        from .scanners import MRCCScanner

        self._scanned = self._follower()
        return MRCCScanner(self._scanned, self.mol)

    def _require_atoms(self) -> None:
        if self._mc is None or not _has_dipole(PyscfSystem(self._mc)):
            raise InputError(
                "plain integrals have no atoms to move. For a gradient or a scanner, give MRCC a "
                "PySCF object with a geometry and a basis."
            )

    def _follower(self) -> Follower:
        self._require_atoms()
        from .follower import Follower

        session = partial(open_session, self._threads, self._log, signals=False)
        follower = Follower(self._mc, self._options, session)
        if self._has_moved():  # as after an optimisation, whose scanner has found the way there
            last = self._scanned
            if (
                last
                and last.continues(follower)
                and last.distance(self.mol) < follower.distance(self.mol)
            ):
                return copy(last)
        elif self.result is not None and not self._moved:
            follower.start_from(self._record, self._orbitals)
        return follower

    def _follow(self, *, gradient: bool) -> Record:
        """At the geometry of `mol`. It also becomes `result`, if there is none yet."""
        follower = self._follower()
        plan, record = follower.solve(self.mol, gradient=gradient)
        if self.result is None and self._has_moved():
            atomic = follower.over_atomic_orbitals(plan.orbitals)
            self._keep(plan, record, replace(plan.orbitals, coefficients=atomic), moved=True)
        elif self.result is None:
            self._keep(plan, record, follower.over_own_orbitals(plan.orbitals))
        return record

    def _with_gradient(self) -> Result:
        if self.result is not None and self.result.gradient is not None:
            return self.result
        record = self._follow(gradient=True)
        if self.converged and self.e_tot is not None and record.solution and record.converged:
            change = record.solution.energy - self.e_tot
            if abs(change) > _SAME_ENERGY:
                record.solution.warnings.append(
                    f"The gradient belongs to an energy that is {change:.1e} Eh from e_tot, since "
                    "it needs converged orbitals, of which a CASSCF's active ones are natural. "
                    "For e_tot to agree, run CASSCF with natorb=True and a smaller conv_tol."
                )
        return Result(record)

    def _solution_with(self, *wanted: str) -> Solution:
        """Goes on from the converged amplitudes if a density was not asked for at first."""
        if self._options.method == "nevpt2":
            raise InputError("second order alone gives no density. Use method='mrcc'.")
        if self.result is None:
            self.kernel()
        solution = self._record.solution
        assert solution is not None
        if solution.converged and any(getattr(solution, name) is None for name in wanted):
            method = replace(self._plan.method.for_its_state_alone(set(wanted)), triples=False)
            with open_session(self._threads, None, signals=False):
                problem, limit = self._plan.problem, memory_limit(self._options.memory).bytes
                engine = estimate(problem.partition, method, limit).engine
                solution = calculate(problem, method, engine=engine, earlier=solution)
        if not solution.converged:
            raise RuntimeError("no density: the equations have not converged")
        return solution

    def make_rdm1(self, ao_repr: bool = False) -> Floats:
        """The spin-summed, symmetrised ⟨q† p⟩ over all the input's orbitals, frozen ones too."""
        if ao_repr and self._mc is None:
            raise InputError("plain integrals have no atomic orbitals; leave out ao_repr.")
        if not ao_repr:
            self._require_own_orbitals()
        density = one_particle(self._solution_with("density"), self._orbitals)
        if ao_repr and not self._moved:
            columns = np.asarray(self._mc.mo_coeff)
            return columns @ density @ columns.T
        return density

    def make_rdm2(self) -> Floats:
        """⟨p† r† s q⟩ at [p, q, r, s], as `make_rdm1`: E = E_core + h·dm1 + ½ (pq|rs)·dm2."""
        self._require_own_orbitals()
        solution = self._solution_with("density", "two_particle_density")
        return two_particle(solution, self._orbitals)

    def _require_own_orbitals(self) -> None:
        if self._has_moved():
            raise InputError(
                "the object's `mo_coeff` is of another geometry than `mol`. Use "
                "make_rdm1(ao_repr=True), or make a new MRCC object at this geometry."
            )
