"""3d atoms and their monoxides against SHCI: from the multiplicity alone, and with active spaces.

The energies, basis and core potentials are those of Williams et al., Phys. Rev. X 10, 011041
(2020). Our second-hand copy states no licence, so it is not part of the project. FOLDER must hold

    vdz.nw        the basis and the potentials, in NWChem's format
    energies.csv  system, charge, multiplicity, bond_angstrom, basis, SHCI, UCCSD(T); in hartree
"""

import csv
import json
import resource
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from bivarmrcc._costs.estimate import estimate
from bivarmrcc._model.problem import Method, Partition
from bivarmrcc._output import hdf5

from .common import ROOT, machine, run_keys, table, write_report

_RESULTS = ROOT / "benchmarks" / "results" / "metals"
_ENERGIES, _BASIS = "energies.csv", "vdz.nw"
_ATOMS = ("Sc", "Ti", "V", "Cr", "Mn", "Fe", "Cu")
_MONOXIDES = ("ScO", "TiO", "CrO", "FeO", "CuO")
_ATOM_TARGET = 2.0  # mEh
_METHOD = {"triples": True, "properties": [], "convergence": {"energy": 1e-5, "residual": 1e-4}}
_IRREPS = ("A1", "A2", "B1", "B2")  # in the order of their XOR labels
# The α and the β electrons in each irrep, as the single-reference jobs find them.
_ELECTRONS = {
    "ScO": ((5, 0, 2, 2), (4, 0, 2, 2)),
    "TiO": ((5, 1, 2, 2), (4, 0, 2, 2)),
    "CrO": ((6, 1, 3, 2), (4, 0, 2, 2)),
    "FeO": ((6, 1, 3, 3), (4, 1, 2, 2)),
    "CuO": ((6, 1, 3, 3), (6, 1, 2, 3)),
}


@dataclass(frozen=True)
class System:
    name: str
    keys: dict[str, Any]  # of its single-reference job
    e_shci: float
    e_uccsd_t: float

    def error(self, energy: float) -> float:
        """In mEh."""
        return 1000 * (energy - self.e_shci)


@dataclass(frozen=True)
class Outcome:
    keys: dict[str, Any]
    values: dict[str, Any]
    cpu_seconds: float
    peak_bytes: int


def read_systems(folder: Path) -> dict[str, System]:
    lines = (folder / _ENERGIES).read_text().splitlines()
    systems = {}
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        if row["basis"] != "vdz":
            continue
        name, bond = row["system"], row["bond_angstrom"]
        keys = {
            "geometry": f"{name[:-1]} 0 0 0; O 0 0 {bond}" if bond else f"{name} 0 0 0",
            "basis": str((folder / _BASIS).resolve()),
            "charge": int(row["charge"]),
            "state": {"multiplicity": int(row["multiplicity"])},
            "cas": [0, 0],
        }
        systems[name] = System(name, keys | _METHOD, float(row["SHCI"]), float(row["UCCSD(T)"]))
    return systems


def _cpu_seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def outcome_of(name: str, keys: dict[str, Any], *, resume: bool) -> Outcome:
    """On one thread. With `resume`, a converged run of the same job is not repeated."""
    kept, result = _RESULTS / f"{name}.json", _RESULTS / f"{name}.h5"
    if resume and kept.is_file():
        outcome = Outcome(**json.loads(kept.read_text()))
        if outcome.keys == keys and outcome.values["converged"]:
            return outcome
    _RESULTS.mkdir(parents=True, exist_ok=True)
    before = _cpu_seconds_of_children()
    run = run_keys(keys, result, threads=1)
    outcome = Outcome(keys, run.values, _cpu_seconds_of_children() - before, run.peak_bytes)
    kept.write_text(json.dumps(asdict(outcome)))
    return outcome


def _by_irrep(orbitals: tuple[str, ...]) -> np.ndarray:
    return np.array([orbitals.count(irrep) for irrep in _IRREPS])


class Space(NamedTuple):
    """The open shells, with the highest full and the lowest empty orbitals of some irreps."""

    molecule: str
    label: str
    full: tuple[str, ...]
    empty: tuple[str, ...]

    @property
    def ground(self) -> np.ndarray:
        """[spin, irrep]: the electrons of the single-reference job."""
        return np.array(_ELECTRONS[self.molecule])

    @property
    def inactive(self) -> np.ndarray:
        return self.ground[1] - _by_irrep(self.full)

    @property
    def active(self) -> np.ndarray:
        return self.ground[0] - self.inactive + _by_irrep(self.empty)

    @property
    def electrons(self) -> tuple[int, int]:
        alpha, beta = (self.ground - self.inactive).sum(axis=1).tolist()
        return alpha, beta

    @property
    def state_irrep(self) -> int:
        return int(np.bitwise_xor.reduce(np.flatnonzero(self.ground.sum(axis=0) % 2)))

    @property
    def name(self) -> str:
        return f"{self.molecule}-{sum(self.electrons)}-{''.join(map(str, self.active))}"

    @property
    def cells(self) -> list[str]:
        return [self.molecule, self.label, f"({sum(self.electrons)},{self.active.sum()})"]

    def job(self, system: System) -> dict[str, Any]:
        """An occupation by irreps spares the ranking of configurations."""
        pairs = zip(_IRREPS, self.ground.T.tolist(), strict=True)
        occupation = {name: 2 * a if a == b else [a, b] for name, (a, b) in pairs if a}
        irreps = {name: n for name, n in zip(_IRREPS, self.active.tolist(), strict=True) if n}
        return system.keys | {
            "state": system.keys["state"] | {"irrep": _IRREPS[self.state_irrep]},
            "orbitals": {"method": "casscf", "occupation": occupation},
            "cas": {"electrons": sum(self.electrons), "irreps": irreps},
            "memory": "12 GB",
        }


_SIGMA, _PI = ("A1",), ("B1", "B2")
_SOLVED = [
    Space("ScO", "σ, σ*", _SIGMA, _SIGMA),
    Space("ScO", "π, π*", _PI, _PI),
    Space("TiO", "σ, σ*", _SIGMA, _SIGMA),
    Space("CrO", "π_y, π_y*", ("B2",), ("B2",)),
    Space("FeO", "σ", _SIGMA, ()),
    Space("CuO", "σ, σ*", _SIGMA, _SIGMA),
]
# The next larger ones, which are only counted. Some π or π* of CrO, FeO and CuO are open shells.
_COUNTED = [
    Space("ScO", "σ, σ*, π, π*", _SIGMA + _PI, _SIGMA + _PI),
    Space("TiO", "π, π*", _PI, _PI),
    Space("TiO", "σ, σ*, π, π*", _SIGMA + _PI, _SIGMA + _PI),
    Space("CrO", "σ, σ*, π, π*", _SIGMA + _PI, ("A1", "B2")),
    Space("FeO", "σ, σ*", _SIGMA, _SIGMA),
    Space("FeO", "σ, σ*, π", _SIGMA + _PI, _SIGMA),
    Space("CuO", "σ, σ*, 3dπ_x", ("A1", "B1"), _SIGMA),
    Space("CuO", "σ, σ*, π, π*", ("A1", "B2"), _SIGMA + _PI),
]
_COSTS = ["Amplitudes", "CPU time / s", "Peak / GB"]


def _costs(outcome: Outcome) -> list[str]:
    return [
        f"{outcome.values['n_amplitudes']:,}",
        f"{outcome.cpu_seconds:.0f}",
        f"{outcome.peak_bytes / 1e9:.1f}",
    ]


def _errors(system: System, outcome: Outcome) -> list[str]:
    """Without (T) and with it."""
    if not outcome.values["converged"]:
        return ["not converged"] * 2
    return [f"{system.error(outcome.values[key]):.2f}" for key in ("e_cc", "energy")]


def _single_reference(system: System, *, resume: bool) -> tuple[list[str], bool]:
    """Its row, and whether the target is met."""
    outcome, theirs = (
        outcome_of(system.name, system.keys, resume=resume),
        system.error(system.e_uccsd_t),
    )
    target = _ATOM_TARGET if system.name in _ATOMS else abs(theirs)
    met = outcome.values["converged"] and abs(system.error(outcome.values["energy"])) <= target
    verdict = f"{target:.2f}: {'met' if met else 'MISSED'}"
    return [system.name, *_errors(system, outcome), f"{theirs:.2f}", *_costs(outcome), verdict], met


def _multireference(space: Space, system: System, *, resume: bool) -> tuple[list[str], bool]:
    """Its row, and whether it converged."""
    outcome = outcome_of(space.name, space.job(system), resume=resume)
    row = [*space.cells, *_errors(system, outcome), *_costs(outcome)]
    return row, outcome.values["converged"]


def _counted(space: Space) -> list[str]:
    """From the cost model, with the irreps of the single-reference job's orbitals."""
    orbitals = hdf5.read(_RESULTS / f"{space.molecule}.h5", light=True).orbitals
    external = np.bincount(orbitals.irreps) - space.inactive - space.active
    classes = [np.repeat(range(len(_IRREPS)), n) for n in (space.inactive, space.active, external)]
    partition = Partition(
        np.concatenate(classes), *map(len, classes[:2]), space.electrons, space.state_irrep
    )
    cost = estimate(partition, Method(properties=frozenset(), triples=True), threads=1)
    return [*space.cells, f"{cost.n_amplitudes:,}", f"{cost.memory_bytes / 1e9:.1f}"]


def _shown(results: Iterator[tuple[list[str], bool]]) -> tuple[list[list[str]], bool]:
    """The rows, each printed as it comes, and whether all of them pass."""
    rows, passed = [], True
    for row, passes in results:
        print(*row, sep="  ", flush=True)
        rows.append(row)
        passed = passed and passes
    return rows, passed


@click.command(help=__doc__.replace("\n\n    ", "\n\n\b\n    "))
@click.argument("folder", required=False, type=click.Path(path_type=Path))
@click.option("--spaces", is_flag=True, help="Also try active spaces: half an hour, and 5 GB.")
@click.option("--resume", is_flag=True, help="Keep the results of jobs that have converged.")
def main(folder: Path | None, spaces: bool, resume: bool) -> None:
    if folder is None or not all((folder / name).is_file() for name in (_ENERGIES, _BASIS)):
        print(f"Skipped: the metals need a folder with {_ENERGIES} and {_BASIS}; see --help.")
        return
    systems = read_systems(folder)
    if missing := [name for name in _ATOMS + _MONOXIDES if name not in systems]:
        raise click.UsageError(f"{folder / _ENERGIES} has no vdz row for {', '.join(missing)}.")
    rows, passed = _shown(
        _single_reference(systems[name], resume=resume) for name in _ATOMS + _MONOXIDES
    )
    sections = [
        "# Transition metals\n",
        "Errors in mEh against the SHCI energies of Williams et al., Phys. Rev. X 10, 011041 "
        f"(2020), seen second-hand. {machine()}; one thread.\n",
        "## From the multiplicity alone\n",
        table(["System", "Without (T)", "With (T)", "UCCSD(T)", *_COSTS, "Target"], rows),
    ]
    if spaces:
        rows, converged = _shown(
            _multireference(space, systems[space.molecule], resume=resume) for space in _SOLVED
        )
        passed = passed and converged
        header = ["Molecule", "Beside the open shells", "CAS"]
        sections += [
            "## With active spaces\n",
            table([*header, "Without (T)", "With (T)", *_COSTS], rows),
            "## Larger spaces, not run\n",
            table([*header, "Amplitudes", "Estimate / GB"], map(_counted, _COUNTED)),
        ]
    write_report(_RESULTS, sections)
    sys.exit(not passed)


if __name__ == "__main__":
    main()
