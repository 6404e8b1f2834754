"""Second order, the kept orbitals and the basis-set limit, in the log and as JSON values."""

from dataclasses import asdict
from typing import Any

from .._model.orbitals import Orbitals
from .._model.solution import Solution
from .log import Facts, Log


def _hartree(energy: float | None) -> str | None:
    return None if energy is None else f"{energy:z.10f} Eh"


def _kept_facts(orbitals: Orbitals) -> Facts:
    if not (orbitals.second_order and (kept := orbitals.second_order.kept)):
        return
    n_external = orbitals.partition.n_external
    rows = (
        ("inactive", orbitals.n_inactive, orbitals.n_dropped_inactive, kept.thresholds.inactive),
        ("external", n_external, orbitals.n_dropped_external, kept.thresholds.external),
    )
    for kind, n_kept, n_dropped, threshold in rows:
        yield (
            f"Kept {kind} orbitals",
            f"{n_kept} of {n_kept + n_dropped}, by the threshold {threshold:g}",
        )
    yield "Dropped orbitals add", _hartree(orbitals.second_order.e_dropped)


def report_second_order(log: Log, orbitals: Orbitals) -> None:
    if (found := orbitals.second_order) is None:
        return
    log.heading("Second order (partially contracted NEVPT2)")
    classes = "  ".join(f"{name} {1000 * x:z.3f}" for name, x in found.classes.items())
    log.facts([("With all orbitals", _hartree(found.energy)), ("Classes / mEh", classes)])
    log.facts(_kept_facts(orbitals))
    if found.steps:
        log.line()
        rows = [
            [x.basis, str(x.n_orbitals), f"{x.e_casci:.8f}", f"{x.correction:.8f}"]
            for x in found.steps
        ]
        log.table(["basis", "orbitals", "CASCI / Eh", "second order / Eh"], rows)
        log.facts([("The limit adds", _hartree(found.e_basis))])
    if orbitals.n_dropped_inactive:
        log.line(
            "  Dropping inactive orbitals suits gaps between states of one molecule. It moves\n"
            "  total energies by tens of mEh, so do not compare this one with another job's."
        )
    for warning in found.warnings:
        log.warning(warning)


def correction_facts(solution: Solution) -> Facts:
    """For the summary."""
    return [
        ("Dropped orbitals", _hartree(solution.e_dropped)),
        ("Basis-set limit", _hartree(solution.e_basis)),
    ]


def second_order_values(orbitals: Orbitals) -> dict[str, Any]:
    if (found := orbitals.second_order) is None:
        return {}
    steps = [{k: x for k, x in asdict(step).items() if k != "continues"} for step in found.steps]
    return {"second_order_classes": found.classes} | ({"basis_series": steps} if steps else {})
