"""Curves, errors, spectra, optimisations and convergence of result files."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._errors import InputError
from .._model.units import ELECTRON_VOLTS
from .curve import fci_error, fci_error_without_triples
from .files import replacing
from .level_diagram import draw_levels
from .record import CurvesRecord, JobRecord, Record

_LINE_WIDTH = 0.2  # eV, of the Gaussians in a spectrum


def _along(
    axes: Axes, result: JobRecord, value: Callable[[Record], float | None], **style: Any
) -> bool:
    """Draws a quantity over the first parameter, with a gap at each unconverged point."""
    if (name := result.axis) is None:
        return False
    points = sorted(result.calculations, key=lambda point: point.parameters[name])
    values = np.array([value(point) if point.converged else None for point in points], dtype=float)
    if np.isnan(values).all():
        return False
    axes.plot([point.parameters[name] for point in points], values, **style)
    axes.set_xlabel(name)
    return True


def _without_triples(axes: Axes, result: JobRecord) -> dict[str, Any]:
    """The style of a dashed companion to the last line."""
    return {
        "ls": "--",
        "color": axes.lines[-1].get_color(),
        "label": f"{result.title}, without (T)",
    }


def _curve(axes: Axes, result: JobRecord) -> bool:
    drawn = _along(
        axes, result, lambda p: getattr(p.solution, "energy", None), marker="o", label=result.title
    )
    if drawn:
        _along(
            axes,
            result,
            lambda p: getattr(p.solution, "e_cc", None),
            **_without_triples(axes, result),
        )
    label = "FCI" if "FCI" not in axes.get_legend_handles_labels()[1] else None
    _along(
        axes, result, lambda p: getattr(p.solution, "e_fci", None), color="k", lw=0.8, label=label
    )
    axes.set_ylabel("energy / Eh")
    axes.ticklabel_format(useOffset=False)
    return drawn


def _errors(axes: Axes, result: JobRecord) -> bool:
    def in_millihartree(error_of: Callable[[Record], float | None], point: Record) -> float | None:
        error = error_of(point)
        return error and 1000 * error

    axes.set_ylabel("error against FCI / mEh")
    drawn = _along(
        axes, result, partial(in_millihartree, fci_error), marker="o", label=result.title
    )
    if drawn:
        plain = partial(in_millihartree, fci_error_without_triples)
        _along(axes, result, plain, **_without_triples(axes, result))
    return drawn


def _convergence(axes: Axes, result: JobRecord) -> bool:
    color = None
    for point in result.calculations:
        if point.solution and (history := point.solution.history):
            residuals = [max(each.ket_residual, each.bra_residual or 0, 1e-16) for each in history]
            solved = all(each.solved for each in result.calculations)
            label = result.title + " (dashed: not converged)" * (not solved)
            (line,) = axes.semilogy(
                [each.number for each in history],
                residuals,
                ".-" if point.solved else ".--",
                color=color,
                label=None if color else label,
            )
            color = line.get_color()
    axes.set(xlabel="iteration", ylabel="residual")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return color is not None


def _spectrum(axes: Axes, result: JobRecord) -> bool:
    states = [(p.solution and p.solution.excited_states) or [] for p in result.calculations]
    if not any(states):
        return False
    if result.axis is not None:
        for k in range(max(map(len, states))):

            def energy(point: Record, k: int = k) -> float | None:
                own = (point.solution and point.solution.excited_states) or []
                return ELECTRON_VOLTS * own[k].energy if k < len(own) else None

            color = axes.lines[-1].get_color() if k else None
            _along(axes, result, energy, marker=".", color=color, label=None if k else result.title)
        axes.set_ylabel("excitation energy / eV")
        return True
    converged = [state for state in states[0] if state.converged]
    if not converged:
        return False
    energies = ELECTRON_VOLTS * np.array([state.energy for state in converged])
    strengths = np.array([state.oscillator_strength or 0.0 for state in converged])
    grid = np.linspace(energies.min() - 1, energies.max() + 1, 800)
    envelope = np.exp(-0.5 * ((grid[:, None] - energies) / _LINE_WIDTH) ** 2) @ strengths
    (line,) = axes.plot(grid, envelope, lw=0.8, label=result.title)
    axes.vlines(energies, 0, strengths, color=line.get_color())
    axes.plot(energies, strengths, "o", color=line.get_color())
    axes.set(xlabel="excitation energy / eV", ylabel="oscillator strength")
    return True


def _optimization(axes: Axes, result: JobRecord) -> bool:
    """The energy above the last step's, and the largest gradient, which both span decades."""
    color = None
    for point in result.calculations:
        if (path := point.optimization) and path.steps:
            numbers, energies = np.arange(len(path.steps)) + 1, [step.energy for step in path.steps]
            label = result.title + " (not converged)" * (not path.converged)
            (line,) = axes.semilogy(
                numbers,
                [max(step.largest_gradient, 1e-10) for step in path.steps],
                "o-",
                color=color,
                label=None if color and path.converged else f"{label}: largest gradient",
            )
            changes = np.maximum(np.abs(np.subtract(energies, energies[-1])), 1e-10)[:-1]
            dashed = None if color else "energy, from the last step's"
            color = line.get_color()
            axes.semilogy(numbers[:-1], changes, ".--", color=color, label=dashed)
    axes.set(xlabel="optimisation step", ylabel="atomic units")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return color is not None


_PANELS = {
    "curve": _curve,
    "levels": draw_levels,
    "errors": _errors,
    "spectrum": _spectrum,
    "optimization": _optimization,
    "convergence": _convergence,
}
_NEEDS = {
    "optimization": "a job with 'optimize', and a finished step",
    "curve": "a scan with a converged point",
    "levels": "a job with 'states' and no scan, whose first state has converged",
    "errors": "a scan with 'compare_fci: true'",
    "spectrum": "a job with 'excited_states'",
    "convergence": "at least one iteration",
}


def check_format(path: Path) -> None:
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError("is not the name of a picture; end it in .png, .pdf or .svg.", file=path)


def figure_of(results: Sequence[JobRecord], kinds: Sequence[str]) -> Figure:
    """The panels asked for or, with no `kinds`, all that the results allow."""
    results = [each for x in results for each in (x.curves if isinstance(x, CurvesRecord) else [x])]

    def draw(kind: str, axes: Axes) -> bool:
        return sum(_PANELS[kind](axes, result) for result in results) > 0

    with matplotlib.rc_context({"text.parse_math": False, "lines.markersize": 4}):
        trials = {kind: Figure().add_subplot() for kind in kinds or _PANELS}
        possible = [kind for kind, axes in trials.items() if draw(kind, axes)]
        for kind in kinds or ["convergence"] * (not possible):
            if kind not in possible:
                raise InputError(f"there is no {kind} to plot: that needs {_NEEDS[kind]}.")
        n_columns = len(trials["levels"].get_xticks()) if "levels" in possible else 0
        widths = [max(5.2, 2.2 * n_columns * (kind == "levels")) for kind in possible]
        figure = Figure(figsize=(sum(widths), 4), layout="constrained")
        panels = figure.subplots(1, len(possible), width_ratios=widths, squeeze=False)[0]
        for kind, axes in zip(possible, panels, strict=True):
            draw(kind, axes)
            axes.grid(alpha=0.3)
            if axes.get_legend_handles_labels()[0]:
                axes.legend(fontsize="small")
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=130)
