"""Orbital adaptivity as Bodenstein and Kvaal run it (arXiv:2003.13358, Sections IV and V G).

A cycle has four steps. Each solves one set of equations and holds everything else fixed:

    A    t, from Eq. 17b; MRECC solves for t and s together
    B    λ, from Eq. 17c
    C    the active orbitals, from Eq. 22
    D    c and d, from the eigenvalue equations of K, Eq. 17a

The symbols are those of functional.py. Eq. 22 holds in any orbitals once step D is solved, so it
does not define them: they are where the steps leave them, and depend on the start and the order.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from .._ci import bits
from .._model.arrays import Flags, Floats
from .._model.problem import Method, Problem
from .._numerics.broyden import bounded_step, broyden_update
from .._numerics.diis import DIIS
from .._numerics.history import History
from .equations import Equations, Iterate
from .model_space import ModelSpace
from .monitor import Monitor
from .preconditioner import away_from_zero
from .rotations import Rotations

_ORDERS = {"after": "ABCD", "before": "CABD"}
_SOLVED_FOR = {"A": "t", "B": "λ", "C": "orbitals", "D": "c and d"}
_STEP_ACCURACY = 0.3  # of the tolerances, so that steps which are solved add up to convergence
_PROBE = 1e-5  # the angle of a finite difference
_LONGEST_STEP, _MOST_NEWTON_STEPS = 0.1, 10
_PLAIN_CYCLES, _EXTRAPOLATED_FROM = 3, 5  # cycles before the extrapolation, and cycles in it


def printed_condition(model_space: ModelSpace, equations: Equations) -> Floats:
    """Eq. 22 over d·c, as [spin, p, q] for the active p and q, at `equations.last`.

    E_pq = a†(p) a(q) stays in the model space, where (1 + Λ) H̄ is the matrix K. So

        ⟨Φ0|D [(1 + Λ) H̄, E_pq] C|Φ0⟩ = dᵀ [K, E_pq] c = (Kᵀd − E d)ᵀ E_pq c − dᵀ E_pq (K c − E c)

    which needs only the model parts of the residuals, and nothing more of the engine.
    """
    last, layout = equations.last, equations.layout
    assert last.ket_residual is not None and last.bra_residual is not None
    c, d = equations.vectors[:, layout.model]
    commutator = model_space.transition_density(layout.active, last.bra_residual[layout.model], c)
    commutator -= model_space.transition_density(layout.active, d, last.ket_residual[layout.model])
    return commutator / last.overlap


def mp2_amplitudes(problem: Problem, equations: Equations) -> Floats:
    """[layout.size]: −⟨Φμ|H|Φ0⟩ / Δ_μ for the manifold's external doubles μ, and zero elsewhere.

    Δ_μ is the difference of the diagonal elements of Φ0's own Fock matrix.
    """
    layout, hamiltonian = equations.layout, problem.hamiltonian
    active, n = layout.active, hamiltonian.n_orbitals
    occupied = np.isin(np.arange(2 * n), layout.reference).reshape(2, n)
    p, q = np.ix_(range(n), range(n))
    coulomb, exchange = (hamiltonian.two_body.values(*x) for x in ((p, p, q, q), (p, q, q, p)))
    fock = np.diag(hamiltonian.one_body) + occupied.sum(axis=0) @ coulomb - occupied @ exchange
    cost = np.where(occupied, -fock, fock).ravel()  # of flipping each spin orbital
    amplitudes = -equations.engine.ket(np.zeros(layout.size), alone=True)
    for group in layout.groups:
        outer = cost[np.hstack(group.outer())].sum(axis=1)
        inner = (
            bits.occupations(group.monomials, 2 * active.n_orbitals) @ cost[active.spin_orbitals]
        )
        is_double = (group.distance() == 2) & (group.level > 0)
        amplitudes[group.span] *= (is_double / away_from_zero(outer[:, None] + inner)).ravel()
    return amplitudes * equations.manifold.mask


class PaperCycle:
    """The history gets a row for each step. That of step C has the norm of Eq. 22 that it met."""

    def __init__(
        self, model_space: ModelSpace, equations: Equations, method: Method, monitor: Monitor
    ) -> None:
        self._model_space, self._equations, self._monitor = model_space, equations, monitor
        self._limits, self._order = method.convergence, _ORDERS[method.orbital_adaptive]
        self._rotations = Rotations(equations.layout.active)
        self._jacobian: Floats | None = None  # of Eq. 22 by the angles, at fixed amplitudes
        in_model = np.arange(equations.layout.size) < equations.layout.n_model
        external, nothing = equations.manifold.mask & ~in_model, np.zeros_like(in_model)
        self._unknowns: dict[str, Flags] = {
            "A": np.array([external, external if method.name == "mrecc" else nothing]),
            "B": np.array([nothing, external]),
            "D": np.array([in_model, in_model]),
        }
        if not equations.vectors[:, external].any():
            equations.vectors[0] += mp2_amplitudes(model_space.problem, equations)
        # A restart from within a cycle would take its steps in another order, and end elsewhere.
        self._checkpoint = equations.vectors, equations.kappa

    def cycles(self) -> Iterator[tuple[float, bool]]:
        """The residual after each cycle, and whether all is converged.

        It ends when a step fails, the observer asks to stop or the cycles are used up, and then
        leaves the equations at the end of the last whole cycle.
        """
        equations, monitor, limits = self._equations, self._monitor, self._limits
        legend = ", ".join(f"{step} ({_SOLVED_FOR[step]})" for step in self._order)
        energy = cycle_energy = self._model_space.energy
        diis = DIIS(History(len(self._state())), _EXTRAPOLATED_FROM)
        for number in range(1, limits.max_iterations + 1):
            before = self._state()
            monitor.observer.message(f"Cycle {number}, with a row for each step: {legend}.")
            for step in self._order:
                met = None
                if step == "C":
                    iterate, met = self._rotate()
                    solved, rotated = True, met >= limits.orbital_tolerance
                else:
                    iterate, solved = self._solve(step)
                if solved and step == "D":
                    self._checkpoint = equations.vectors, equations.kappa
                monitor.record(
                    iterate.energy,
                    energy,
                    iterate.ket_residual,
                    iterate.bra_residual,
                    orbital_gradient=met,
                    snapshot=lambda: equations.amplitudes(*self._checkpoint),
                )
                energy = iterate.energy
                if not solved or monitor.observer.should_stop():
                    equations.vectors, equations.kappa = self._checkpoint
                    return
            residual = max(iterate.ket_residual, iterate.bra_residual or 0.0)
            settled = residual < limits.residual and abs(energy - cycle_energy) < limits.energy
            yield residual, settled and not rotated
            cycle_energy = energy
            if number >= _PLAIN_CYCLES:
                self._move_to(diis.extrapolate(before, self._state() - before))

    def _state(self) -> Floats:
        """All that a cycle changes, as one vector."""
        equations = self._equations
        return np.append(equations.vectors[:, equations.manifold.mask], equations.kappa)

    def _move_to(self, state: Floats) -> None:
        """The paper extrapolates c and d. Taking the rest along keeps them eigenvectors of K."""
        equations = self._equations
        amplitudes, kappa = np.split(state, [len(state) - equations.kappa.size])
        equations.vectors = np.zeros_like(equations.vectors)
        equations.vectors[:, equations.manifold.mask] = amplitudes.reshape(2, -1)
        equations.vectors[:, 0] = 1.0
        equations.rotate(kappa.reshape(equations.kappa.shape))

    def _solve(self, step: str) -> tuple[Iterate, bool]:
        """Step A, B or D. D goes on from the last c and d, and so keeps to their root of K."""
        monitor, limits = self._monitor, self._limits
        tolerance = _STEP_ACCURACY * min(limits.residual, limits.orbital_tolerance)
        iterates = self._equations.iterate(monitor.warn, only=self._unknowns[step])
        for iterate in islice(iterates, limits.max_iterations):
            if iterate.residual < tolerance:
                return iterate, True
            if monitor.observer.should_stop():
                return iterate, False
        monitor.warn(
            f"Step {step} of the cycle did not find {_SOLVED_FOR[step]} in "
            f"{limits.max_iterations} iterations; see `convergence.max_iterations`."
        )
        return iterate, False

    def _rotate(self) -> tuple[Iterate, float]:
        """Step C, by Newton's method. Also the norm of Eq. 22 before it."""
        equations, tolerance = self._equations, self._limits.orbital_tolerance
        kappa = equations.kappa
        condition, norm = self._condition()
        met, target = norm, _STEP_ACCURACY * tolerance
        for _ in range(_MOST_NEWTON_STEPS if met >= tolerance else 0):
            if norm < target or self._monitor.observer.should_stop():
                break
            fresh = self._jacobian is None
            if self._jacobian is None:
                probes = _PROBE * np.eye(len(condition))
                changes = [self._condition(self._turned(kappa, x))[0] - condition for x in probes]
                self._jacobian = np.array(changes).T / _PROBE
            step = bounded_step(self._jacobian, condition, _LONGEST_STEP, 1e-2 * tolerance)
            new_condition, new_norm = self._condition(self._turned(kappa, step))
            if new_norm < norm:
                self._jacobian = broyden_update(self._jacobian, step, new_condition - condition)
                kappa, condition, norm = equations.kappa, new_condition, new_norm
            else:
                self._jacobian = None
                if fresh:
                    break
        if equations.kappa is not kappa:
            self._condition(kappa)
        if met >= tolerance and norm >= tolerance:
            self._monitor.observer.message(
                f"Step C leaves its condition at {norm:.1e}, and step D takes over."
            )
        return equations.measured(), met

    def _condition(self, kappa: Floats | None = None) -> tuple[Floats, float]:
        """Eq. 22 for each angle and its norm over both spins, in the present or other orbitals."""
        equations = self._equations
        if kappa is not None:
            equations.rotate(kappa)
        equations.last = equations.evaluate(equations.vectors)
        condition = printed_condition(self._model_space, equations) * self._rotations.allowed
        return self._rotations.packed(condition), float(np.linalg.norm(condition))

    def _turned(self, kappa: Floats, angles: Floats) -> Floats:
        """ln(exp(κ) exp(δκ)): each rotation δκ starts from the orbitals that the last one left."""
        from scipy.linalg import expm, logm  # slow to import, and few jobs need it

        turns = zip(kappa, self._rotations.kappa(angles), strict=True)
        total = np.array([logm(expm(old) @ expm(new)).real for old, new in turns])
        return total * self._rotations.same_irrep
