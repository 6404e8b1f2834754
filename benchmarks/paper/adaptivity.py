"""Orbital adaptivity in BeH2 at x = 2.75: the paper's cycle, and its figures of energy by step."""

from itertools import product

import h5py
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..common import table
from .report import Report, error

_MODELS = {
    "(2,2)FOIS": "cas22",
    "(4,6)FOIS": "cas46-fois",
    "(4,6)": "cas46",
    "(4,6), ³B₁": "triplet",
}
_ORDERS = {"before": "CABD", "after": "ABCD"}
_FIGURES = {"cas46": ("¹A₁", "steps-1a1"), "triplet": ("³B₁", "steps-3b1")}
_WITHOUT = {"orbital_adaptive": False, "orbital_condition": "stationary"}
# Step C finds its condition met at any orbitals, which leaves the cycle of the plain method.
_IDLE_STEP_C = {"convergence": {"orbital_gradient": 1e3}}
_CYCLES_SHOWN = 5
_NEGLIGIBLE = 0.1  # mEh


def _job(model: str, *variant: str) -> str:
    return "-".join(["beh2-adaptive", model, *variant])


def _run(report: Report) -> None:
    variants = {_job(model, "off"): (_job(model), _WITHOUT) for model in _MODELS.values()}
    for model, when in product(_MODELS.values(), _ORDERS):
        keys = {"orbital_adaptive": when}
        variants[_job(model, when)] = _job(model), keys
        if model in _FIGURES:
            variants[_job(model, when, "idle")] = _job(model), keys | _IDLE_STEP_C
    report.run([], variants)


def _step_energies(report: Report, job: str) -> NDArray[np.float64]:
    """In mEh, for each step of the cycles shown. A run that has converged stays where it is."""
    with h5py.File(report.runs[job].file) as file:
        energies = 1000 * file["solution/history/energy"][:]
    return energies[np.minimum(np.arange(4 * _CYCLES_SHOWN), len(energies) - 1)]


def _draw(report: Report, model: str, state: str, name: str) -> None:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes, places = figure.add_subplot(), 1 + (np.arange(4 * _CYCLES_SHOWN) + 0.5) / 4
    for (when, order), height in zip(_ORDERS.items(), (0.07, 0.01), strict=True):
        adapted, plain = (_step_energies(report, _job(model, when, *x)) for x in ([], ["idle"]))
        (line,) = axes.plot(places, adapted - plain, "o-", markersize=4, label=order)
        for place, step in zip(places, order * _CYCLES_SHOWN, strict=True):
            where = axes.get_xaxis_transform()
            axes.text(place, height, step, color=line.get_color(), ha="center", transform=where)
    cycles = np.arange(1, _CYCLES_SHOWN + 1)
    axes.set_xticks(cycles + 0.5, map(str, cycles))
    for edge in cycles[1:]:
        axes.axvline(edge, color="0.85", lw=0.8, zorder=0)
    axes.axhline(0, color="0.5", lw=0.8, zorder=0)
    axes.margins(x=0.03, y=0.25)
    axes.set(xlabel="cycle", ylabel="with minus without adaptivity / mEh")
    axes.set_title(f"BeH2 {state} at x = 2.75, bivar-OA-MRCCSD(4,6)")
    axes.legend(loc="center right")
    figure.savefig(report.folder / f"{name}.png", dpi=100)
    report.sections.append(f"![Energy by step, {state}]({name}.png)\n")


def reproduce(report: Report) -> None:
    _run(report)
    rows = []
    for (title, model), (when, order) in product(_MODELS.items(), _ORDERS.items()):
        plain, adapted = (report.runs[_job(model, x)].values for x in ("off", when))
        shift, conditions = (
            1000 * (adapted["energy"] - plain["energy"]),
            adapted["orbital_gradients"],
        )
        report.within(f"Orbital adaptivity, {title}, {order}", shift, 0.0, _NEGLIGIBLE)
        change = f"{shift:+z.4f}" + ("" if adapted["converged"] else " **not converged**")
        ends = (f"{conditions[k]:.1e}" for k in (0, -1))
        rows.append([title, order, f"{error(plain):.4f}", change, len(conditions), *ends])
    header = ["MRCCSD", "order", "error without", "change", "cycles", "Eq. 22, first", "last"]
    report.sections += [
        "### Orbital adaptivity at x = 2.75\n",
        "The paper's cycle, with its threshold of 1e-4 for the orbitals. Energies are in mEh. The "
        f"paper prints no numbers and finds the change negligible; the tolerance is {_NEGLIGIBLE}. "
        "The figures compare each step with the same step of a cycle that rotates nothing.\n",
        table(header, rows),
    ]
    for model, (state, name) in _FIGURES.items():
        _draw(report, model, state, name)
