"""The H8 model: Tables I and II."""

import numpy as np

import bivarmrcc

from .report import Column, Report

MAIN_CURVES = ["h8-fois-weighted", "h8-fois"]
_CASCC = {"CASCCD": "h8-casccd", "CASCCSD": "h8-casccsd"}


def _stored_ket(report: Report, job: str, number: int) -> dict[tuple[int, int], float]:
    scan = bivarmrcc.load(report.runs[job].file)
    assert isinstance(scan, bivarmrcc.ScanResult)
    alpha, beta, ket = (
        scan.points[number].array(f"solution/density_operator/{name}")
        for name in ("alpha_strings", "beta_strings", "ket")
    )
    strings = zip(alpha.tolist(), beta.tolist(), strict=True)
    return dict(zip(strings, ket / np.linalg.norm(ket), strict=True))


def _projector_errors(report: Report, number: int) -> dict[str, float]:
    """‖|Ψ⟩⟨Ψ| − |FCI⟩⟨FCI|‖ of the normalised kets, which these rows print."""
    exact = _stored_ket(report, "h8-fci", number)
    kets = {row: _stored_ket(report, job, number) for row, job in _CASCC.items()}
    overlaps = {row: sum(ket[key] * exact[key] for key in exact) for row, ket in kets.items()}
    overlaps["HF"] = _stored_ket(report, "h8-fci-scf", number)[0b1111, 0b1111]
    # The model state has two closed shells of opposite sign, with the natural occupations' weights.
    scan = bivarmrcc.load(report.runs["h8-fci"].file)
    assert isinstance(scan, bivarmrcc.ScanResult)
    first, second = np.sqrt(scan.points[number].array("orbitals/occupations")[3:5] / 2)
    overlaps["CASSCF"] = first * exact[0b01111, 0b01111] - second * exact[0b10111, 0b10111]
    return {row: float(np.sqrt(2 - 2 * overlap**2)) for row, overlap in overlaps.items()}


def reproduce(report: Report) -> None:
    report.run([*_CASCC.values(), "h8-fci"], {"h8-fci-scf": ("h8-fci", {"orbitals": "scf"})})
    report.sections.append("## H8\n")
    for number, (table, alpha) in enumerate([("I", "1"), ("II", "0.0001")]):
        weighted, default = (report.points(job)[alpha] for job in MAIN_CURVES)
        energies = {row: report.curve(job, "energy")[alpha] for row, job in _CASCC.items()}
        energies |= {"HF": weighted["e_scf"], "CASSCF": weighted["e_casscf"]}
        energies |= {"MRCC": weighted["energy"], "FCI": weighted["e_fci"]}
        densities = _projector_errors(report, number)
        densities |= {"MRCC": weighted["density_error_trace"], "FCI": 0.0}
        beside = [{"MRCC": default[key]} for key in ("energy", "density_error_trace")]
        exempt = ["MRCC"] if table == "II" else []
        if exempt:
            report.within(
                "Table II, MRCC with the default FOIS", default["energy"], -4.203801, 1e-5
            )
        report.compare(
            table,
            f"Table {table}: α = {alpha}",
            "model",
            [
                Column("energy / Eh", "energy", energies, 5e-6, exempt, beside[0], digits=6),
                Column("density error", "density", densities, 0.002, exempt, beside[1]),
            ],
        )
