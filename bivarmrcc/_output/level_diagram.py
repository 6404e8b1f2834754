"""A level diagram: a column for each spin, and one for the spin–orbit levels."""

import numpy as np
from matplotlib.axes import Axes

from .._model.spelling import SPIN_NAMES
from .._model.units import ELECTRON_VOLTS
from .couplings import level_rows
from .gaps import state_facts
from .record import JobRecord, StatesRecord

_LINE_HEIGHT = 0.05  # of a label, as a part of the diagram's height
_MOST_LABELS = 18  # in a column

Column = list[tuple[float, str]]  # each line's height in eV, and its label


def _state_columns(record: StatesRecord) -> dict[str, Column]:
    """The components of a term are one line, at their mean."""
    facts, columns = state_facts(record), dict[int, Column]()
    for first in dict.fromkeys(each.term.first for each in record.listed):
        own = [x.place for x in record.listed if x.term.first == first]
        own = [k for k in own if facts[k]["gap"] is not None]
        if own and (orbitals := record.states[first].orbitals):
            names = [record.names[k] for k in own]
            label = ", ".join(names) if len(names) < 4 else f"{names[0]} to {names[-1]}"
            label += f"  {facts[first]['term']}" if facts[first]["term"] else ""
            label += " (warning)" * any(record.states[k].warnings for k in own)
            height = ELECTRON_VOLTS * float(np.mean([facts[k]["gap"] for k in own]))
            columns.setdefault(orbitals.multiplicity, []).append((height, label))
    names = [f"{name}s" for name in SPIN_NAMES]
    return {
        names[spin - 1] if spin <= len(names) else f"2S+1 = {spin}": columns[spin]
        for spin in sorted(columns)
    }


def _level_column(record: StatesRecord) -> Column:
    first = record.states[0].solution
    if record.couplings is None or first is None:
        return []
    rows = level_rows(record.couplings, record.names, [x.term.symbol for x in record.listed])
    starts = np.cumsum([0, *(len(level.energies) for level in record.couplings.levels)])[:-1]
    return [(ELECTRON_VOLTS * (rows[k]["energy"] - first.energy), rows[k]["label"]) for k in starts]


def draw_levels(axes: Axes, result: JobRecord) -> bool:
    """Beside the columns of any other result."""
    if not isinstance(result, StatesRecord) or not (columns := _state_columns(result)):
        return False
    if levels := _level_column(result):
        columns["spin–orbit"] = levels
    titles = [label.get_text() for label in axes.get_xticklabels()] if axes.lines else []
    span = np.ptp([height for column in columns.values() for height, _ in column]) or 1.0
    color = None
    for x, column in enumerate(columns.values(), start=len(titles)):
        below = -np.inf
        for number, (height, label) in enumerate(sorted(column)):
            legend = None if color else result.title
            (line,) = axes.plot([x - 0.4, x - 0.05], [height] * 2, color=color, label=legend)
            color = line.get_color()
            if number < _MOST_LABELS:
                below = max(height, below + _LINE_HEIGHT * span)  # so that labels do not overlap
                axes.plot([x - 0.05, x + 0.03], [height, below], color="0.6", lw=0.5)
                axes.text(x + 0.05, below, label, va="center", fontsize="small")
    titles += columns
    axes.set_xticks(np.arange(len(titles)) - 0.2, titles)
    axes.set(xlim=(-0.5, len(titles) - 0.3), ylabel="gap / eV")
    axes.margins(y=0.12)
    return True
