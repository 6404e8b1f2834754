"""The commands that take a job."""

import sys
from pathlib import Path

import click

from .common import (
    UNFINISHED,
    job_argument,
    json_option,
    output_option,
    print_json,
    result_path,
    session_for,
    threads_option,
)


@click.command()
@job_argument
@json_option
@output_option
@threads_option
@click.option("--restart", is_flag=True, help="Go on from the result file, if there is one.")
@click.option("--orbitals-only", is_flag=True, help="Stop once the orbitals are saved.")
@click.option("--centre-only", is_flag=True, help="Stop before the displacements of vibrations.")
@click.option(
    "--part",
    type=(int, int),
    metavar="K N",
    help="Run the K-th of N shares of the states or of a scan, after --orbitals-only, or of the "
    "displacements, after --centre-only. `collect` merges them.",
)
def run(
    job: Path,
    as_json: bool,
    output: Path | None,
    threads: int | None,
    restart: bool,
    orbitals_only: bool,
    centre_only: bool,
    part: tuple[int, int] | None,
) -> None:
    """Run a job."""
    with session_for(threads, as_json) as session:
        from .._input.load import load_job
        from .._job.running import run_job
        from .._output.values import job_values

        record, finished = run_job(
            load_job(job),
            session,
            result_path(job, output),
            restart=restart,
            part=part,
            orbitals_only=orbitals_only,
            centre_only=centre_only,
        )
    if as_json:
        print_json(job_values(record))
    sys.exit(0 if finished and not session.unsaved else UNFINISHED)


@click.command()
@job_argument
@json_option
@threads_option
def check(job: Path, as_json: bool, threads: int | None) -> None:
    """Validate a job, and show its orbitals, engine and memory."""
    with session_for(threads, as_json) as session:
        from .._input.load import load_job
        from .._job.running import check_job
        from .._output.values import plan_values

        plan = check_job(load_job(job), session)
    if as_json:
        print_json(plan_values(plan.orbitals, plan.estimate))


@click.command()
@job_argument
@output_option
@click.option("--print", "only_print", is_flag=True, help="Print the script instead.")
@click.option("--time", help="Time limit of each job, such as '4 h' or 1-12:00:00.")
@click.option("--cpus", type=int, help="Cores of each job.")
@click.option("--memory", help="Of each job, such as '8 GB'.")
@click.option("--tasks", type=int, help="Tasks of a job array.")
@click.option("--partition")
@click.option("--account")
def submit(job: Path, output: Path | None, only_print: bool, **slurm: str | int | None) -> None:
    """Submit a job to Slurm: states, a scan or vibrations as a job array."""
    with session_for(None, as_json=True) as session, session.stop.at_once():
        from .._input.load import load_job
        from .._slurm.batches import batches_for
        from .._slurm.cluster import submit_all
        from .._slurm.script import as_one_script

        batches = batches_for(load_job(job), result_path(job, output), slurm, session.log.warning)
    if only_print:
        click.echo(as_one_script(batches), nl=False)
        return
    for batch, job_id in submit_all(batches):
        click.echo(f"Submitted job {job_id}: {batch.stage}")


@click.command()
@job_argument
@json_option
@output_option
def collect(job: Path, as_json: bool, output: Path | None) -> None:
    """Merge the states, points or displacements of a job, and name the missing ones."""
    with session_for(None, as_json) as session:
        from .._input.load import load_job
        from .._job.running import collect_job
        from .._output.values import job_values

        record = collect_job(load_job(job), session, result_path(job, output))
    if as_json:
        print_json(job_values(record))
    sys.exit(0 if record.converged and not session.unsaved else UNFINISHED)


COMMANDS = run, check, submit, collect
