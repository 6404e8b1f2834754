"""The energy and gradient at one geometry, on the surface of the geometry before."""

from dataclasses import replace
from time import perf_counter

from numpy.linalg import LinAlgError

from .._driver.planning import plan_calculation
from .._errors import ForeignCheckpoint, InputError
from .._input.load import LoadedJob
from .._model.continuity import jumps
from .._model.orbitals import Orbitals
from .._model.problem import Method
from .._model.request import OrbitalRequest
from .._output.log import Log
from .._output.record import Record
from .._output.settings import same_request
from .._run.checkpoint import Checkpoint
from .._run.memory import memory_limit
from .._run.point import check_same_model, planned, solve_plan
from .._run.session import Session

_CHEAP_PROPERTIES = frozenset({"s2", "dipole", "density", "gradient"})
_NOISE_SHARE = 0.1


class Lost(Exception):
    """The atoms cannot be moved further. The message says why, and what to do."""


def whole_method(loaded: LoadedJob) -> Method:
    return loaded.job.to_method(has_dipole=True)


def step_method(loaded: LoadedJob) -> Method:
    """Without what is costly, and is wanted only of the final structure."""
    method = whole_method(loaded)
    return method.for_its_state_alone(method.properties & _CHEAP_PROPERTIES)


def gradient_noise(loaded: LoadedJob, orbitals: Orbitals) -> float:
    """Roughly, in hartree/bohr on one atom."""
    residual = whole_method(loaded).convergence.residual
    return _NOISE_SHARE * max(residual, orbitals.cholesky_threshold or 0.0)


def request_of(loaded: LoadedJob) -> OrbitalRequest:
    return loaded.job.to_request(memory_limit(loaded.job.memory).bytes)


def quiet(session: Session) -> Session:
    return replace(session, log=Log(None))


def solve_at(
    loaded: LoadedJob,
    method: Method,
    session: Session,
    record: Record,
    checkpoint: Checkpoint,
    request: OrbitalRequest | None = None,
    *,
    earlier: Record | None = None,
    previous: Record | None = None,
) -> Record:
    """Goes on from an `earlier` record of this geometry, or from the `previous` geometry's.

    Raises Interrupted if a signal leaves nothing to keep, and Lost if the calculation does not
    continue the previous one.
    """
    start_time, request = perf_counter(), request or request_of(loaded)
    follows = previous is not None and earlier is None
    try:
        with session.stop.at_once():
            plan = plan_calculation(
                loaded.system(request.memory_limit),
                request,
                method,
                excited_irrep=loaded.job.excited_states.irrep if method.excited_states else None,
                previous=previous.orbitals if previous else None,
                fixed=earlier.orbitals if earlier else None,
            )
        record = replace(planned(record, plan), solution=None)
        check_same_model(earlier, record)
        if follows:
            _require_continuity(plan.orbitals, has_state=request.cas is not None)
        if earlier and earlier.solved and same_request(earlier, record):
            return replace(record, solution=earlier.solution)
        return solve_plan(plan, session, record, checkpoint, start_time, earlier, previous)
    except (InputError, LinAlgError, ArithmeticError) as error:
        if not follows or isinstance(error, ForeignCheckpoint):
            raise
        raise Lost(getattr(error, "message", None) or f"{error}.") from None


def _require_continuity(orbitals: Orbitals, *, has_state: bool) -> None:
    active, state = orbitals.active_overlap, orbitals.state_overlap
    if not orbitals.converged:
        raise Lost(
            f"{orbitals.method.upper()} did not converge. Try other active orbitals, or an average "
            "over the nearby states in orbitals.states."
        )
    if not has_state:
        return
    if active is None or state is None:
        raise Lost("the orbitals cannot be carried there. Start nearer the structure you expect.")
    if "active space" in jumps(orbitals):
        raise Lost(
            f"the active space is lost: its overlap with the one before is {active:.2f}. Make "
            "the orbitals that change places active as well, or start nearer the structure you "
            "expect."
        )
    if "state" in jumps(orbitals):
        raise Lost(
            f"the state is lost: its overlap with the one before is {state:.2f}, so another "
            "state is near. Average over both in orbitals.states, or keep a symmetry that tells "
            "them apart."
        )
