"""Hydrogen fluoride: Table III."""

from .report import Column, Report, statistics

MAIN_CURVES = ["hf-fois-weighted", "hf-fois"]


def reproduce(report: Report) -> None:
    def column(heading: str, printed: str, key: str, tolerance: float, exempt: list[str]) -> Column:
        weighted, default = (report.curve(job, key) for job in MAIN_CURVES)
        weighted, default = (x | statistics(x.values()) for x in (weighted, default))
        return Column(heading, printed, weighted, tolerance, exempt, default)

    report.sections.append("## HF\n")
    report.plot("hf", MAIN_CURVES)
    report.compare(
        "III",
        "Table III: bivar-MRCCSD(2,2)FOIS",
        "R / bohr",
        [
            Column("FCI / Eh", "e_fci", report.curve("hf-fois", "e_fci"), 5e-6, digits=6),
            column("error / mEh", "error", "error", 0.02, ["5", "MAX", "STD", "NPE"]),
            column("density error", "density", "density_error_trace", 0.003, []),
            column("dipole error", "dipole", "dipole_error", 0.002, []),
        ],
    )
    state = ("1A1", "1A1", "2/2", "mrcc")
    report.check_independent(
        "hf", {(*state, "FOIS"): "hf-fois", (*state, "FOIS-weighted"): "hf-fois-weighted"}
    )
