"""python -m benchmarks.doubles [molecule …]: doubly excited states, each solved by itself.

Glyoxal takes most of the time: about 45 minutes of one core.

Geometries, in ångström, and excitation energies, in eV in 6-31+G(d) with frozen cores, are from the
QUEST database: Loos et al., J. Chem. Theory Comput. 21, 8010 (2025); CC BY-SA 4.0. The reference is
its extrapolated FCI.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import click
import numpy as np
import yaml

import bivarmrcc

from .common import ROOT, run_keys, table, write_report

ELECTRON_VOLTS = 27.211386245988
TARGET = 0.1  # eV, of the mean error
_RESULTS = ROOT / "benchmarks" / "results" / "doubles"


@dataclass(frozen=True)
class Double:
    name: str
    places: tuple[int, ...]  # of its components in the list. Response theory is asked for the first
    fci: float
    ccsdt: float


@dataclass(frozen=True)
class Case:
    """The active orbitals are those that the excitation empties and fills."""

    geometry: str
    electrons: int
    irreps: dict[str, int]
    states: list[tuple[int, str, int]]  # multiplicity, irrep and root
    doubles: list[Double]
    n_response: dict[str, int]  # for each irrep, enough states to reach the doubly excited ones


_LINEAR = [(1, "Ag", 0), (1, "B1g", 0), (1, "Ag", 1), (1, "Ag", 2)]
CASES = {
    "HNO": Case(
        "O 0.11165473 0 1.14017778; N -0.23694886 0 -0.01899355; H 0.62529393 0 -0.62118442",
        2,
        {"A'": 1, 'A"': 1},
        [(1, "A'", 0), (1, "A'", 1)],
        [Double("¹A′", (1,), 4.511, 4.819)],
        {"A'": 2},
    ),
    "formaldehyde": Case(
        "C 0 0 -0.60298484; O 0 0 0.60539374; H 0 0.93467276 -1.18217429; "
        "H 0 -0.93467276 -1.18217429",
        4,
        {"B1": 2, "B2": 1},
        [(1, "A1", 0), (1, "A1", 1), (1, "A1", 2)],
        [Double("¹A₁", (2,), 10.859, 11.102)],
        {"A1": 8},
    ),
    "nitrosomethane": Case(
        "C -0.94419259 0 -0.56740501; N -0.00286683 0 0.57183074; O 1.15791857 0 0.22993870; "
        "H -0.40928653 0 -1.51564551; H -1.57415064 0.88267680 -0.45733902; "
        "H -1.57415064 -0.88267680 -0.45733902",
        2,
        {"A'": 1, 'A"': 1},
        [(1, "A'", 0), (1, "A'", 1)],
        [Double("¹A′", (1,), 4.861, 5.260)],
        {"A'": 2},
    ),
    "glyoxal": Case(
        "C 0.64221070 0.40132897 0; C -0.64221070 -0.40132897 0; O 1.72290193 -0.13998418 0; "
        "O -1.72290193 0.13998418 0; H 0.50872577 1.49166129 0; H -0.50872577 -1.49166129 0",
        4,
        {"Ag": 1, "Bu": 1, "Au": 1, "Bg": 1},
        [(1, "Ag", 0), (1, "Ag", 1)],
        [Double("¹Ag", (1,), 5.638, 6.243)],
        {"Ag": 2},
    ),
    "C2": Case(
        "C 0 0 0.62402101; C 0 0 -0.62402101",
        6,
        {"B1u": 1, "B2u": 1, "B3u": 1, "Ag": 1},
        [*_LINEAR, (3, "B1g", 0)],
        [
            Double("¹Δg", (1, 2), 2.292, 2.694),
            Double("¹Σg⁺", (3,), 2.509, 2.847),
            Double("³Σg⁻", (4,), 1.394, 1.899),
        ],
        {"Ag": 2, "B1g": 2},
    ),
    "C3": Case(
        "C 0 0 0; C 0 0 1.29831255; C 0 0 -1.29831255",
        4,
        {"Ag": 1, "B1u": 1, "B2g": 1, "B3g": 1},
        _LINEAR,
        [Double("¹Δg", (1, 2), 5.263, 5.854), Double("¹Σg⁺", (3,), 5.924, 6.520)],
        {"Ag": 2, "B1g": 2},
    ),
    "cyclobutadiene": Case(
        "C -0.78248515 -0.67207974 0; C 0.78248515 -0.67207974 0; C -0.78248515 0.67207974 0; "
        "C 0.78248515 0.67207974 0; H -1.54227704 -1.43404066 0; H 1.54227704 -1.43404066 0; "
        "H -1.54227704 1.43404066 0; H 1.54227704 1.43404066 0",
        2,
        {"B2g": 1, "B3g": 1},
        [(1, "Ag", 0), (1, "Ag", 1)],
        [Double("¹Ag", (1,), 4.084, 4.311)],
        {"Ag": 2},
    ),
}


def common_keys(case: Case) -> dict[str, Any]:
    return {
        "geometry": case.geometry,
        "basis": "6-31+g(d)",
        "frozen": "auto",
        "cas": {"electrons": case.electrons, "irreps": case.irreps},
        "properties": [],
        "convergence": {"energy": 1e-6, "residual": 1e-4},  # gaps to 0.001 eV
    }


def state_keys(case: Case) -> list[dict[str, Any]]:
    return [dict(zip(("multiplicity", "irrep", "root"), x, strict=True)) for x in case.states]


def _response(found: list[dict[str, Any]], state: dict[str, Any]) -> float:
    """The converged root of the state's spin whose determinants are most like the state's."""
    weights = {each["label"]: each["coefficient"] for each in state["determinants"]}

    def likeness(root: dict[str, Any]) -> float:
        return abs(sum(x["coefficient"] * weights.get(x["label"], 0) for x in root["determinants"]))

    roots = [x for x in found if x["converged"] and x["multiplicity"] == state["multiplicity"]]
    if state["multiplicity"] > 1:  # its determinants have another M_S; it is the lowest of its kind
        return ELECTRON_VOLTS * roots[0]["energy"] if roots else np.nan
    best = max(roots, key=likeness, default=None)
    return ELECTRON_VOLTS * best["energy"] if best and likeness(best) > 0.5 else np.nan


@dataclass(frozen=True)
class _Runner:
    threads: int
    resume: bool  # a converged run of the same job is not repeated

    def __call__(self, name: str, keys: dict[str, Any]) -> dict[str, Any]:
        result = _RESULTS / f"{name}.h5"
        if self.resume and result.exists():
            values = bivarmrcc.load(result).to_dict()
            if (
                values["converged"]
                and yaml.safe_load(result.with_suffix(".yaml").read_text()) == keys
            ):
                return values
        return run_keys(keys, result, threads=self.threads).values


def _rows(name: str, run: _Runner) -> Iterator[tuple[list[str], list[float]]]:
    """Each state's labels and warnings; and its four energies, after the reference."""
    case = CASES[name]
    keys, listed = common_keys(case), state_keys(case)
    job = keys | {"states": listed, "triples": True}
    states = run(name, job)["states"]
    spectra = {
        irrep: run(
            f"{name}-response-{number}",
            keys
            | {"orbitals": {"states": listed}, "excited_states": {"irrep": irrep, "count": count}},
        ).get("excited_states", [])
        for number, (irrep, count) in enumerate(case.n_response.items())
    }
    for double in case.doubles:
        own = [states[place] for place in double.places]
        gaps = [
            ELECTRON_VOLTS * (np.mean([x[key] for x in own]) - states[0][key])
            if all(x["converged"] for x in (states[0], *own))
            else np.nan
            for key in ("e_cc", "energy")
        ]
        warnings = dict.fromkeys(text for x in (states[0], *own) for text in x["warnings"])
        cas = f"({case.electrons},{sum(case.irreps.values())})"
        labels = [name, double.name, cas, own[0]["configuration"], " ".join(warnings)]
        response = _response(spectra[own[0]["irrep"]], own[0])
        yield labels, [double.fci, *gaps, response, double.ccsdt]


@click.command()
@click.argument("molecules", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--threads", default=2, show_default=True)
@click.option("--resume", is_flag=True, help="Keep the results of an earlier run of this code.")
def main(molecules: tuple[str, ...], threads: int, resume: bool) -> None:
    _RESULTS.mkdir(parents=True, exist_ok=True)
    found = [row for name in molecules or CASES for row in _rows(name, _Runner(threads, resume))]
    energies = np.array([values for _, values in found])
    errors = energies[:, 1:] - energies[:, :1]
    rows = [
        [*labels[:4], f"{values[0]:.3f}", *(f"{x:+.3f}" for x in own), labels[4]]
        for (labels, values), own in zip(found, errors, strict=True)
    ]
    means = np.abs(errors).mean(axis=0)
    rows.append(["Mean absolute", "", "", "", "", *(f"{x:.3f}" for x in means), ""])
    header = ["", "state", "CAS", "configuration", "FCI", "bivar-MRCCSD", "with (T)", "response"]
    report = table([*header, "CCSDT", "warnings"], rows)
    print(report)
    write_report(_RESULTS, ["# Doubly excited states: errors in eV\n", report])
    if not means[1] < TARGET:
        raise SystemExit(f"The mean error with (T) is not below {TARGET} eV.")


if __name__ == "__main__":
    main()
