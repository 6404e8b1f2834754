"""BeH2: Tables IV, V and VII to XI, and the statistics."""

from itertools import product

import numpy as np

from . import adaptivity
from .report import Column, Report, Values, statistics

MAIN_CURVES = [
    "beh2-sd",
    "beh2-fois-weighted",
    "beh2-fois",
    "beh2-mrecc-weighted",
    "beh2-mrecc",
    "beh2-cas46",
]
# The job with the default FOIS in each set of orbitals; "-weighted" is its twin.
_ORBITALS = {
    "1A1": "beh2-fois",
    "average": "beh2-orbitals-average",
    "3B1": "beh2-orbitals-3b1",
    "1B1": "beh2-orbitals-1b1",
}
_TRIPLETS = {"FOIS": "beh2-triplet", "(4,6)": "beh2-triplet-cas46"}
_FCI_STATES = list(product((1, 3), ("A1", "B1", "B2", "A2"), (0, 1)))
_CROSSING = ["2.5", "2.75", "2.825", "3", "3.25"]


def _fci_job(multiplicity: int, irrep: str, root: int) -> str:
    return f"beh2-fci-{multiplicity}{irrep}-{root}"


def _run_the_rest(report: Report) -> None:
    others = [job + twin for job in list(_ORBITALS.values())[1:] for twin in ("", "-weighted")]
    variants = {}
    for state in _FCI_STATES:
        keys = dict(zip(("multiplicity", "irrep", "root"), state, strict=True))
        variants[_fci_job(*state)] = "beh2-fci", {"state": keys}
    report.run([*_TRIPLETS.values(), *others], variants)


def _weighted(
    report: Report,
    heading: str,
    printed: str,
    job: str,
    key: str,
    tolerance: float,
    exempt: list[str],
) -> Column:
    ours, default = report.curve(f"{job}-weighted", key), report.curve(job, key)
    return Column(heading, printed, ours, tolerance, exempt, default)


def _reference_energies(report: Report) -> None:
    def casscf(name: str, job: str, tolerance: float, exempt: list[str]) -> Column:
        key = "e_casci" if name == "average" else "e_casscf"
        return Column(name, name, report.curve(job, key), tolerance, exempt, digits=6)

    report.compare(
        "IV",
        "Table IV: CASSCF energies in Eh, by the state that the orbitals are for",
        "x",
        [
            casscf("1A1", _ORBITALS["1A1"], 2.1e-4, []),
            casscf("average", _ORBITALS["average"], 1e-4, ["2.825"]),
            casscf("3B1", _ORBITALS["3B1"], 1e-5, []),
            casscf("1B1", _ORBITALS["1B1"], 3e-5, []),
            casscf("1A1 (4,6)", "beh2-cas46", 1.9e-3, []),
            casscf("3B1 (4,6)", _TRIPLETS["(4,6)"], 4.1e-3, []),
        ],
    )
    curves = [report.curve(_fci_job(*state), "energy") for state in _FCI_STATES]
    levels = {x: sorted(curve[x] for curve in curves if x in curve) for x in curves[0]}
    report.compare(
        "V",
        "Table V: the lowest FCI energies in Eh, from two roots of each spin and irrep",
        "x",
        [
            Column(
                f"state {k + 1}", str(k + 1), {x: e[k] for x, e in levels.items()}, 5e-6, digits=6
            )
            for k in range(4)
        ],
    )


def _singlet_errors(report: Report) -> None:
    report.plot("beh2", ["beh2-sd", "beh2-fois", "beh2-mrecc", "beh2-cas46"])
    report.compare(
        "VII",
        "Table VII: errors of the ¹A₁ state in mEh",
        "x",
        [
            Column("MRCCSD(2,2)", "SD", report.curve("beh2-sd"), 0.026, ["0"]),
            _weighted(report, "MRCCSD(2,2)FOIS", "FOIS", "beh2-fois", "error", 0.07, ["0"]),
            _weighted(report, "MRECCSD(2,2)FOIS", "MRECC", "beh2-mrecc", "error", 0.07, ["0"]),
            Column("MRCCSD(4,6)", "(4,6)", report.curve("beh2-cas46"), 0.11, ["0", "2.825"]),
        ],
    )
    report.plot("beh2-orbitals", [f"{job}-weighted" for job in _ORBITALS.values()], ["errors"])
    exempt = {"1A1": [], "average": [], "3B1": _CROSSING, "1B1": ["0.25", "1", *_CROSSING]}
    for number, title, key, tolerance in (
        ("VIII", "errors in mEh", "error", 0.09),
        ("IX", "density errors", "density_error_trace", 0.015),
    ):
        exempt["average"] = ["2.75"] * (number == "IX")
        report.compare(
            number,
            f"Table {number}: {title} of MRCCSD(2,2)FOIS, by the orbitals' state",
            "x",
            [
                _weighted(report, k, k, job, key, tolerance, exempt[k])
                for k, job in _ORBITALS.items()
            ],
        )


def _statistics(report: Report) -> None:
    def figure(job: str, key: str, which: str) -> float:
        curve = {x: value for x, value in report.curve(job, key).items() if x != "0"}
        return (curve | statistics(curve.values()))[which]

    twins = _ORBITALS | {"MRECC": "beh2-mrecc"}
    jobs = {row: f"{job}-weighted" for row, job in twins.items()} | {"(4,6)": "beh2-cas46"}
    columns = []
    for name, key, tolerance in (
        ("error", "error", 0.09),
        ("density", "density_error_trace", 0.015),
    ):
        for which in ("MAD", "MAX", "2.75"):
            ours, default = (
                {r: figure(j, key, which) for r, j in x.items()} for x in (jobs, twins)
            )
            label = f"{name} {which}"
            exempt = ["3B1", "1B1"] + ["average"] * (name == "density" and which != "MAD")
            columns.append(Column(label, label, ours, tolerance, exempt, default))
    report.compare("main", "The main text's statistics, over x > 0; errors in mEh", "", columns)


def _triplet_and_dipole(report: Report) -> None:
    fois, large = _TRIPLETS.values()
    report.compare(
        "X",
        "Table X: the ³B₁ state; errors in mEh",
        "x",
        [
            Column("(2,2)FOIS error", "FOIS", report.curve(fois), None),
            Column("⟨S²⟩", "FOIS s2", report.curve(fois, "s2"), None),
            Column("(4,6) error", "(4,6)", report.curve(large), 0.4),
            Column("(4,6) ⟨S²⟩", "(4,6) s2", report.curve(large, "s2"), 0.01),
        ],
    )
    exact = report.points(_fci_job(1, "A1", 0))
    casscf: Values = {
        x: float(np.linalg.norm(np.subtract(point["casci_dipole"], exact[x]["dipole"])))
        for x, point in report.points("beh2-fois").items()
    }
    report.compare(
        "XI",
        "Table XI: dipole errors in a.u.",
        "x",
        [
            Column("CAS(2,2)SCF", "CASSCF", casscf, 0.02, ["2.825"]),
            Column(
                "MRCCSD(4,6)", "(4,6)", report.curve("beh2-cas46", "dipole_error"), 0.02, ["2.825"]
            ),
            _weighted(report, "MRCCSD(2,2)FOIS", "FOIS", "beh2-fois", "dipole_error", 0.02, []),
        ],
    )


def reproduce(report: Report) -> None:
    _run_the_rest(report)
    report.sections.append("## BeH2\n")
    for part in (_reference_energies, _singlet_errors, _statistics, _triplet_and_dipole):
        part(report)
    adaptivity.reproduce(report)
    jobs = {
        ("1A1", "1A1", "2/2", "mrcc", "SD"): "beh2-sd",
        ("1A1", "1A1", "2/2", "mrecc", "FOIS"): "beh2-mrecc",
        ("1A1", "1A1", "2/2", "mrecc", "FOIS-weighted"): "beh2-mrecc-weighted",
        ("1A1", "1A1", "2/2", "mrcc", "FOIS"): "beh2-fois",
        ("1A1", "1A1", "4/6", "mrcc", "SD"): "beh2-cas46",
        ("3B1", "3B1", "4/6", "mrcc", "SD"): "beh2-triplet-cas46",
        ("3B1", "3B1", "2/2", "mrcc", "FOIS"): "beh2-triplet",
    }
    for orbitals, job in _ORBITALS.items():
        name = "1A1+3B1" if orbitals == "average" else orbitals
        jobs["1A1", name, "2/2", "mrcc", "FOIS-weighted"] = f"{job}-weighted"
    report.check_independent("beh2", jobs)
