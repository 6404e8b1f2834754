"""Leads the solver to the state that was asked for, and lets no other pass as converged."""

from .._algebra.active import ActiveAlgebra
from .._model.solution import Amplitudes
from .identity import Likeness
from .model_space import reference_bits
from .orbital_adaptivity import OrbitalOptimizer
from .rotations import Rotations
from .solver import Solver


def solve_asked_state(solver: Solver, start: Amplitudes | None) -> bool:
    """True when it has converged, and to that state. `solver.equations` holds the outcome anyway.

    `start` is a checkpoint, or the amplitudes of a nearby geometry.
    """
    method, monitor = solver.method, solver.monitor
    if start and solver.condition == "paper" and _is_yet_to_rotate(solver, start):
        # The cycle's end depends on its beginning, and a scan should not change it.
        monitor.observer.message("The paper's cycle takes its own start instead.")
        start = None
    if not _find_state(solver, start):
        return False
    found = solver.likeness()
    if not (method.fois or method.keep_reference or solver.try_rival()):
        return False
    equations = solver.equations
    if equations.has_bra and equations.ket_is_independent and solver.condition != "paper":
        with monitor.timed("amplitudes"):
            if not solver.solve_bra():
                return False
    if solver.condition == "stationary":
        with monitor.timed("orbital adaptivity"):
            if not OrbitalOptimizer(equations, method, monitor).optimize():
                return False
        if not found.rival and (rotated := solver.likeness()).rival:
            _warn_of_loss(solver, _rival_text(solver, rotated))
            return False
    return True


def _is_yet_to_rotate(solver: Solver, start: Amplitudes) -> bool:
    partition = solver.model_space.partition
    active = ActiveAlgebra(partition, reference_bits(partition, start.reference))
    return bool(Rotations(active).allowed.any() and not start.kappa.any())


def _find_state(solver: Solver, start: Amplitudes | None) -> bool:
    """Tries ever safer ways, for as long as they end on another state."""
    monitor = solver.monitor
    ways = {
        "a fresh start is tried": solver.from_casci,
        "it is tried again, with T converged after each short step of c": solver.by_secant_steps,
    }
    converged = solver.from_amplitudes(start) if start else ways.pop(next(iter(ways)))()
    for remedy, way in ways.items():
        converged, loss = _judged(solver, converged)
        if loss is None or monitor.observer.should_stop():
            return converged and loss is None
        monitor.observer.message(f"The iterations have drifted to {loss}, so {remedy}.")
        converged = way()
    converged, loss = _judged(solver, converged, is_last=True)
    if loss:
        _warn_of_loss(solver, loss)
    return converged and loss is None


def _judged(solver: Solver, converged: bool, *, is_last: bool = False) -> tuple[bool, str | None]:
    """Whether it has converged, and the other state on which the iterations have ended, if any."""
    monitor = solver.monitor
    if monitor.observer.should_stop() and not converged:
        return False, None
    if converged and (intruder := solver.intruder()) is not None:
        monitor.observer.message(
            "This solution lies mostly outside the model space, so its counterpart is looked for."
        )
        converged = solver.from_other_side(intruder)
        if solver.intruder() is not None:
            return converged, "a state that lies mostly outside the model space"
    found = solver.likeness()
    if not found.rival:
        for warning in found.warnings if converged else ():
            monitor.warn(warning)
        return converged, None
    if not (converged or solver.stalled or is_last):  # only the iterations are used up
        return False, None
    if converged and found.may_be_reordered and _is_reordered(solver, found):
        return True, None
    return converged, _rival_text(solver, found)


def _is_reordered(solver: Solver, found: Likeness) -> bool:
    """Whether the solution has the asked place in energy, though it is more like another root.

    Of two roots that correlation mixes, each is a combination of the two correlated states. The
    energy with c held at the asked root thus lies between theirs, and so tells on which side of
    this solution its partner is. The solution stays if the rival root was on that side.
    """
    monitor, references = solver.monitor, solver.references
    assert found.rival is not None
    energy = monitor.history[-1].energy
    amplitudes = solver.equations.amplitudes(solver.equations.vectors)
    monitor.observer.message(
        f"c is most like {_rival_text(solver, found)}. The asked root's own energy will show "
        "whether correlation has changed their order."
    )
    held = solver.energy_of_casci_root()
    if not solver.from_amplitudes(amplitudes, references):
        return False
    if held is None or (held - energy) * found.rival.gap <= 0:
        return False
    monitor.warn(
        "Correlation changes the order of two close roots. This state has the asked place in "
        f"energy, but is most like {_rival_text(solver, found)}."
    )
    return True


def _rival_text(solver: Solver, found: Likeness) -> str:
    problem, rival = solver.model_space.problem, found.rival
    assert rival is not None
    root = "a much higher root" if rival.root is None else f"root {rival.root}"
    return (
        f"{root} of multiplicity {rival.multiplicity} and irrep "
        f"{problem.irrep_name(problem.partition.state_irrep)} ({rival.weight:.0%} of c, against "
        f"{found.weight:.0%} for the asked root)"
    )


def _warn_of_loss(solver: Solver, loss: str) -> None:
    solver.monitor.warn(
        f"The asked state was lost: it fell to {loss}. Make the orbitals of both states active, "
        "average over them in `orbitals.states`, or use a symmetry that tells them apart."
    )
