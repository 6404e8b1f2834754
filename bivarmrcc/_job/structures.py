"""A job with `optimize` or `vibrations` and no scan: whole, in parts, and merging the parts."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from .._driver.plan import Plan
from .._errors import InputError
from .._input.load import LoadedJob
from .._model.structure import Vibrations
from .._optimize.displaced import Neighbourhood
from .._optimize.files import StructureCheckpoint
from .._optimize.point import check_same_start, check_same_surface, resumed, run_structure
from .._optimize.resources import displaced_estimates
from .._optimize.start import StartingGeometry, start_of
from .._optimize.vibrations import with_vibrations
from .._output import hdf5
from .._output.record import Record
from .._output.report import report_result, size_text
from .._run.checkpoint import Checkpoint
from .._run.claim import claimed, refuse_if_claimed
from .._run.point import blank_record
from .._run.session import Session
from .._run.signals import Interrupted
from .._scan.points import share
from .._scan.store import refuse_if_parts_run


def run_whole(
    loaded: LoadedJob, session: Session, output: Path | None, *, restart: bool, **stops: bool
) -> Record:
    """`stops` are the flags of `run_structure`."""
    start, blank = start_of(loaded), blank_record(loaded, output)
    if output is None:
        return run_structure(
            start, session, blank, Checkpoint(session, None), previous=None, **stops
        )
    with claimed(output):
        refuse_if_parts_run(output)
        checkpoint = StructureCheckpoint(session, output, restart=restart)
        record = run_structure(start, session, blank, checkpoint, previous=None, **stops)
        if record.converged:
            checkpoint.write_texts(record, final=True, only_missing=True)
    return record


def _stored_centre(start: StartingGeometry, output: Path) -> Record:
    centre = hdf5.read(output) if output.exists() else None
    if not (isinstance(centre, Record) and centre.vibrations and centre.settled):
        raise InputError(
            f"{output} does not hold the finished centre that the displacements start from. Run "
            "the job with --centre-only first, and in the same folder or with the same --output."
        )
    check_same_start(start, centre)
    check_same_surface(start, centre)
    return centre


def run_part(loaded: LoadedJob, session: Session, output: Path, part: tuple[int, int]) -> Record:
    """The record lists only this part's displacements, and is not saved."""
    refuse_if_claimed(output)
    start, folder = start_of(loaded), output.with_suffix(".points")
    centre = _stored_centre(start, output)
    assert centre.vibrations is not None
    around = Neighbourhood(start, centre, session, output)
    displacements = around.displacements(centre.vibrations.displacements)
    own = share(len(displacements), part)
    if any(displacements[number].gradient is None for number in own):
        folder.mkdir(exist_ok=True)
        with claimed(folder / f"part-{part[0]}"), suppress(Interrupted):
            resumed(start, session, blank_record(loaded, output), centre, None)  # checks the model
            session.log.heading("Displacements")
            displacements = around.computed(displacements, own)
    return replace(centre, vibrations=Vibrations([displacements[k] for k in own]), error=None)


def collect_displacements(loaded: LoadedJob, session: Session, output: Path) -> Record:
    """Merges those that exist. Parts may still be running."""
    start = start_of(loaded)
    with claimed(output):
        centre = _stored_centre(start, output)
        assert centre.vibrations is not None
        around = Neighbourhood(start, centre, session, output)
        displacements = around.displacements(centre.vibrations.displacements)
        record = with_vibrations(start, centre, around, displacements)
        checkpoint = StructureCheckpoint(session, output, restart=True)
        if centre.converged:
            checkpoint.write_texts(record, final=True, only_missing=True)
        else:
            checkpoint.save(record, final=True)
        if record.converged and not session.unsaved:
            around.tidy()
    report_result(session.log, record)
    return record


def report_ahead(loaded: LoadedJob, session: Session, plan: Plan, memory_limit: int | None) -> None:
    """For `check`: what follows the first calculation."""
    start, options = start_of(loaded), loaded.job.optimize
    facts = []
    if options:
        goal = "transition state" if options.transition_state else "minimum"
        n_held = len(start.constraints)
        held = f", with {n_held} constraint{'s' * (n_held > 1)}" * bool(n_held)
        facts.append(("Optimisation", f"towards a {goal} of {start.group.name} symmetry{held}"))
    if estimates := displaced_estimates(start, plan, memory_limit):
        most = size_text(max(each.memory_bytes for each in estimates))
        facts.append(("Vibrations", f"{len(estimates)} displaced gradients, in up to {most}"))
    session.log.facts(facts)
