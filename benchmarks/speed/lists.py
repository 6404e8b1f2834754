"""Four states of O2 in one job, against their four jobs in the same averaged orbitals."""

from collections.abc import Iterator
from pathlib import Path

from ..common import INPUTS, job_keys, run_keys, table
from .timing import at_most

_VARIANTS = {
    "With (T) and the default properties": {},
    "The energy alone, without (T)": {"triples": False, "properties": []},
}
_ROUNDS = 2


def sections(folder: Path) -> Iterator[str]:
    rows = []
    for name, changes in _VARIANTS.items():
        keys = job_keys(INPUTS / "o2-states.yaml") | changes
        states = [{k: x for k, x in each.items() if k != "name"} for each in keys.pop("states")]
        singles = [keys | {"state": state, "orbitals": {"states": states}} for state in states]
        jobs = [keys | {"states": states}, *singles]
        rounds = [
            [run_keys(job, folder / f"o2-{k}.h5") for k, job in enumerate(jobs)]
            for _ in range(_ROUNDS)
        ]
        together, *apart = (min(run.seconds for run in own) for own in zip(*rounds, strict=True))
        listed, *alone = (run.values for run in rounds[0])
        error = max(
            abs(x["energy"] - y["energy"]) for x, y in zip(listed["states"], alone, strict=True)
        )
        times = f"{together:.1f}", f"{sum(apart):.1f}", *at_most(together / sum(apart), 0.7)
        rows.append([name, *times, f"{error:.0e}"])
    yield "## Four states of O2/cc-pVTZ, whole processes\n"
    yield table(
        ["", "one job / s", "four / s", "ratio", "target", "", "energies differ / Eh"], rows
    )
