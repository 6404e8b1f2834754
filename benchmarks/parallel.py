"""python -m benchmarks.parallel [part of a name …]: what would hold back many cores.

Two threads that sleep while they wait take equal processor time wherever work is shared. What the
first takes beyond the second is therefore the serial part of an iteration. The balance comes from
cutting the work into tasks for 32 threads, timing each, and dealing them out as the queue would.
"""

import os
from time import process_time, thread_time

import click

from .common import INPUTS, job_keys, machine, results_folder, table, write_report
from .large import CASES, P_BENZYNE

_MANY, _ITERATIONS, _MOST_SERIAL = 32, 3, 0.05
_O3 = job_keys(INPUTS / "o3.yaml")
_JOBS = {
    "O3/cc-pVTZ": _O3,
    "O3/cc-pVTZ, C1": _O3 | {"symmetry": False, "cas": [2, 2]},
    "N2/cc-pVTZ, CAS(6,6)": job_keys(INPUTS / "n2.yaml"),
    "p-Benzyne/cc-pVTZ, Cholesky vectors": P_BENZYNE | {"integrals": "cholesky"},
}
# One iteration of these is long enough to time.
_HUGE = {
    case.name.removesuffix(", two iterations"): case.keys
    for case in CASES
    if "convergence" in case.keys
}
_JOBS |= _HUGE


def _row(name: str) -> list[str]:
    from bivarmrcc._costs.estimate import estimate
    from bivarmrcc._input.load import job_from_mapping
    from bivarmrcc._numerics.blas import serial_blas
    from bivarmrcc._run.point import job_orbitals

    from .plan import measure
    from .speed.timing import Iterations, at_most

    loaded, count = job_from_mapping(_JOBS[name]), 1 if name in _HUGE else _ITERATIONS
    problem, method = job_orbitals(loaded).problem(), loaded.job.to_method(has_dipole=True)
    # A job that fits only when it is lean leaves no room to measure its balance.
    lean = bool(estimate(problem.partition, method, loaded.job.memory).scratch_bytes)
    with serial_blas():
        iteration = Iterations(problem, "tensor", "ket", lean)
        iteration()  # the one before it had only the model space, and bound other steps
        both, first = -process_time(), -thread_time()
        for _ in range(count):
            iteration()
        both, first = both + process_time(), first + thread_time()
    del iteration
    busy = ""
    if not lean:
        busy = f"{measure(problem, bra=False, repeats=1, threads=_MANY)[0].balance(_MANY):.0%}"
    serial = at_most(100 * (2 * first - both) / both, 100 * _MOST_SERIAL)
    return [name, f"{both / count:.1f}", *serial, busy]


@click.command()
@click.argument("names", nargs=-1)
def main(names: tuple[str, ...]) -> None:
    os.environ |= {"OMP_NUM_THREADS": "2", "OMP_WAIT_POLICY": "passive"}  # before the kernels load
    rows = []
    for name in (name for name in _JOBS if any(part in name for part in names or [""])):
        rows.append(_row(name))
        print(*rows[-1], sep="  ", flush=True)
    header = ["Job", "Processor seconds an iteration", "Serial / %", "Target", ""]
    report = table([*header, f"Busy, of {_MANY} threads"], rows)
    write_report(results_folder("parallel"), ["# Many cores\n", f"{machine()}.\n", report])


if __name__ == "__main__":
    main()
