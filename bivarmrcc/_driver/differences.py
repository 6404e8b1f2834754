"""The gradient by central differences of the energy, for methods without an analytic one.

    g = Σ_k u_k [E(R + h u_k) − E(R − h u_k)] / 2h

The u_k are the orthonormal, totally symmetric displacements that change the molecule's shape. The
gradient has no part along any other. Each point starts from the centre's orbitals and amplitudes.
"""

from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np

from .._calculation.stages import calculate
from .._cc.model_space import reference_bits
from .._costs.estimate import estimate
from .._costs.gradient import SOLUTION_BYTES
from .._errors import InputError
from .._gradient.nuclei import Nuclei
from .._gradient.route import without_gradient
from .._integrals.footprint import stored_numbers
from .._model.continuity import jumps
from .._model.orbitals import Orbitals
from .._model.problem import Convergence, Method, Problem
from .._model.request import OrbitalRequest
from .._model.solution import Observer, Solution
from .._model.system import MolecularSystem
from .plan import Plan, plan_without_gradient

# The formula errs by h² E‴/6, and an error δ of the energies adds δ/h. Both stay below 10⁻⁶.
STEP = 4e-4  # bohr
_ENERGY, _RESIDUAL = 1e-10, 1e-8
_CHOLESKY_THRESHOLD = 1e-9  # the vectors' error is not smooth in the geometry
_STIFFEST = 20.0  # hartree/bohr²: several times that of any bond, so more means a step in E


class _Quiet(Observer):
    """Keeps a displacement out of the log and the checkpoint, but lets a signal stop it."""

    def __init__(self, observer: Observer) -> None:
        self._observer = observer

    def should_stop(self) -> bool:
        return self._observer.should_stop()


def _displaced_request(request: OrbitalRequest, held: int) -> OrbitalRequest:
    """The centre has `held` bytes. Orbitals at a saddle point must not slide off it on one side."""
    threshold = min(request.integrals.threshold, _CHOLESKY_THRESHOLD)
    return replace(
        request,
        integrals=replace(request.integrals, threshold=threshold),
        memory_limit=request.memory_limit and max(request.memory_limit - held, 1),
        stays_on_branch=True,
    )


def _displaced_method(method: Method) -> Method:
    """The energy alone, from the centre's reference, and converged far enough to be subtracted."""
    limits = method.convergence
    # An energy that is stationary errs by the square of a residual, so the job's threshold will do.
    residual = limits.residual if method.name == "fci" else min(limits.residual, _RESIDUAL)
    stationary = method.orbital_condition == "stationary"
    return replace(
        method.for_its_state_alone(),
        keep_reference=True,
        convergence=Convergence(
            min(limits.energy, _ENERGY),
            residual,
            2 * limits.max_iterations,
            limits.orbital_tolerance if stationary else None,
        ),
    )


def _as_start(centre: Solution, method: Method) -> Solution:
    """The paper's cycle ends where its start leads it, so it must begin unrotated everywhere."""
    amplitudes = centre.amplitudes
    if amplitudes and method.orbital_condition == "paper":
        amplitudes = replace(amplitudes, kappa=np.zeros_like(amplitudes.kappa))
    blend = centre.blend and [_as_start(part, method) for part in centre.blend]
    return replace(centre, amplitudes=amplitudes, blend=blend)


def _fault(orbitals: Orbitals, centre: Orbitals) -> str | None:
    """Why these orbitals do not continue the centre's."""
    if not orbitals.converged:
        return "its orbitals did not converge"
    if centre.reference is not None and jumps(orbitals):
        return "its state or active space is not the centre's"
    return None


class Differences:
    def __init__(
        self,
        system: MolecularSystem,
        request: OrbitalRequest,
        centre: Plan,
        reason: str,
    ) -> None:
        """`reason` names what has no analytic gradient."""
        self._nuclei, self._centre, self._reason = Nuclei(system), centre, reason
        self._displacements = self._nuclei.displacements()
        self.n_energies = 2 * len(self._displacements)
        # The centre keeps its integrals and its amplitudes while the others are solved.
        own, partition = centre.estimate, centre.selection.partition
        held = int(8 * stored_numbers(partition.irreps, partition.n_vectors))
        held += SOLUTION_BYTES * own.n_amplitudes
        request, self._method = _displaced_request(request, held), _displaced_method(centre.method)
        self._plan = partial(plan_without_gradient, request=request, method=self._method)
        each = estimate(partition, self._method, request.memory_limit)
        self.estimate = replace(
            own,
            memory_bytes=max(
                own.memory_bytes, held + max(each.memory_bytes, centre.selection.peak_bytes)
            ),
            seconds=own.seconds + self.n_energies * each.seconds,
        )

    def problem(self) -> Problem:
        return self._centre.selection.problem()

    def solve(
        self, problem: Problem, *, earlier: Solution | None, answers: bool, observer: Observer
    ) -> Solution:
        n = self.n_energies
        observer.message(
            f"{self._reason} has no analytic gradient, so it comes from central differences: "
            f"{n} more energies, for {n // 2} totally symmetric displacement{'s' * (n != 2)}."
        )
        known: list[float] = []
        if earlier and earlier.displaced_energies is not None:  # only its gradient is unfinished
            known = earlier.displaced_energies.tolist() if answers else []
            earlier = earlier.without_warning("differences")
            earlier = replace(earlier, converged=True, displaced_energies=None)
        centre = calculate(
            problem,
            without_gradient(self._centre.method_to_run),
            engine=self.estimate.engine,
            earlier=earlier,
            answers=answers,
            observer=observer,
        )
        if not centre.converged:
            return centre
        is_same = known and abs(known[0] - centre.energy) < _ENERGY
        return self._differenced(centre, known if is_same else [centre.energy], observer)

    def _differenced(self, centre: Solution, energies: list[float], observer: Observer) -> Solution:
        """It goes on from the `energies` of the centre and of the first displacements."""
        began, orbitals = perf_counter(), self._centre.orbitals
        if centre.amplitudes:
            reference = reference_bits(orbitals.partition, centre.amplitudes.reference)
            orbitals = replace(orbitals, reference=reference)
        while (number := len(energies)) <= self.n_energies:
            so_far = replace(centre, converged=False, displaced_energies=np.array(energies))
            observer.displaced(so_far)
            if observer.should_stop():
                return so_far
            started = perf_counter()
            outcome = self._energy(number, centre, orbitals, observer)
            if isinstance(outcome, str):
                if observer.should_stop():
                    return so_far
                text = f"There is no gradient, because at displacement {number} {outcome}."
                return _warned(so_far, text, observer)
            energies = [*energies, outcome]
            left = (perf_counter() - started) * (self.n_energies - number)
            observer.message(
                f"Displacement {number} of {self.n_energies}: {outcome:.10f} Eh"
                + (f", about {left:.0f} s to go" if left >= 1 else "")
            )
        ahead, behind = np.array(energies[1::2]), np.array(energies[2::2])
        solution = replace(
            centre,
            gradient=np.tensordot((ahead - behind) / (2 * STEP), self._displacements, 1),
            timings=centre.timings | {"gradient": perf_counter() - began},
        )
        bend = np.abs(ahead + behind - 2 * centre.energy).max(initial=0)
        # The centre's own energy is only as precise as the job asks.
        error = centre.history[-1].ket_residual + 20 * (orbitals.cholesky_threshold or 0.0)
        if bend > _STIFFEST * STEP**2 + 2 * error:
            text = (
                f"The gradient is ill defined: the energy steps by about {bend:.1e} Eh within "
                f"{STEP:g} bohr. Orbitals or states may be degenerate here; distort the geometry."
            )
            return _warned(solution, text, observer)
        return solution

    def _energy(
        self, number: int, centre: Solution, orbitals: Orbitals, observer: Observer
    ) -> float | str:
        """That of a displacement, counted from 1, or what went wrong there."""
        k, backwards = divmod(number - 1, 2)
        system = self._nuclei.moved((-STEP if backwards else STEP) * self._displacements[k])
        try:
            plan = self._plan(system, previous=orbitals)
        except InputError as error:  # the centre's result is worth keeping
            return error.message.rstrip(".")
        if sorted(plan.orbitals.irreps) != sorted(orbitals.irreps):
            return (
                "other linearly dependent functions are left out, so the energy steps. Use a less "
                "diffuse basis, or change the geometry a little"
            )
        if fault := _fault(plan.orbitals, orbitals):
            return f"{fault}. Try other active orbitals, or average over the nearby states"
        start = _as_start(centre, self._method) if plan.orbitals.aligned else None
        solution = plan.solve(start, _Quiet(observer))
        if not solution.converged:
            return "the equations did not converge. Raise convergence.max_iterations"
        return solution.energy


def _warned(solution: Solution, text: str, observer: Observer) -> Solution:
    observer.warning(text)
    return solution.with_warning("differences", text)
