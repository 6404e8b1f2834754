"""The job of one calculation."""

from contextlib import nullcontext
from pathlib import Path

from .._output.record import Record
from .._run.checkpoint import Checkpoint
from .._run.claim import claimed
from .._run.point import blank_record, run_point
from .._run.session import Session
from .protocol import Stage, Work


class SinglePoint(Work):
    def run(
        self, session: Session, output: Path | None, *, restart: bool, until: Stage | None
    ) -> Record:
        with claimed(output) if output else nullcontext():
            checkpoint = (
                Checkpoint.of_job(session, output, restart=restart)
                if output
                else Checkpoint(session, None)
            )
            return self.solve(session, blank_record(self.loaded, output), checkpoint, until)

    def solve(
        self,
        session: Session,
        blank: Record,
        checkpoint: Checkpoint,
        until: Stage | None,
        previous: Record | None = None,
    ) -> Record:
        """Also as a part of a larger job, which chooses its checkpoint and the point before."""
        stop = until == "orbitals"
        return run_point(
            self.loaded, session, blank, checkpoint, previous=previous, orbitals_only=stop
        )
