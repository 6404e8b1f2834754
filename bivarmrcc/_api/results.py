"""What a calculation hands back."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.arrays import Floats
from .._model.solution import REPORTED
from .._output.record import Record, ScanRecord
from .._output.values import point_values, scan_values


class Result:
    """One point, in atomic units. An attribute is None if it was not computed.

    The attributes are keys of the JSON output, with NumPy arrays for its lists of numbers: those
    below, and all that the solver reports, such as `energy`, `e_cc`, `s2`, `dipole` and `gradient`.
    """

    converged: bool
    """Whether all that was asked for has converged. If not, `energy` is only an estimate."""
    geometry: Floats | None
    """An optimisation's last structure, as `[atom, axis]` in bohr."""
    wavenumbers: Floats | None
    """Harmonic ones in cm⁻¹, ascending. An imaginary one is negative."""
    normal_modes: Floats | None
    """`[mode, atom, axis]`, each mode of unit length."""
    zero_point_energy: float | None
    """Of the real modes."""
    excitation_energies: Floats | None
    """From the state that was solved for; negative for a state below it."""
    excited_states: list[dict[str, Any]] | None
    """Each one's energy, irrep, spin, oscillator strength and leading determinants."""
    warnings: list[str]
    """As in the log."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def __init__(self, record: Record, whole: Callable[[], Record] | None = None) -> None:
        """Not public: results come from `run`, `load` and `MRCC`."""
        self._record, self._whole = record, whole or (lambda: record)
        values, own = point_values(record), Result.__annotations__
        for name in (*REPORTED, *own):
            value = values.get(name)
            is_array = isinstance(value, list) and own.get(name, Floats | None) == Floats | None
            setattr(self, name, np.array(value, dtype=float) if is_array else value)
        self.parameters = dict(record.parameters)
        """A scan's values at this point, by name."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return point_values(self._record)

    def array(self, name: str) -> Floats:
        """An array of the result file by its path there, such as "solution/amplitudes/t"."""
        item: Any = self._whole()
        for part in name.strip("/").split("/"):
            item = (item if isinstance(item, dict) else getattr(item, "__dict__", {})).get(part)
        if not isinstance(item, np.ndarray):
            raise KeyError(f"this result has no array {name!r}; see docs/file-format.md")
        return item

    def __repr__(self) -> str:
        return f"<Result {self._record.title!r}: energy {self.energy}, {self._record.status}>"


class ScanResult:
    """The points of a scan, in the job's order."""

    def __init__(self, scan: ScanRecord, whole: Callable[[int], Record] | None = None) -> None:
        """Not public: results come from `run` and `load`."""
        self._scan = scan
        self.converged = scan.converged
        """Whether every point has."""
        self.points = [
            Result(point, partial(whole, k) if whole else None)
            for k, point in enumerate(scan.points)
        ]
        """A `Result` for each."""
        self.energies = np.array([p.energy if p.converged else np.nan for p in self.points])
        """Each point's, or NaN if it has not converged."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return scan_values(self._scan)

    def __repr__(self) -> str:
        done = sum(point.converged for point in self.points)
        return f"<ScanResult {self._scan.title!r}: {done} of {len(self.points)} points converged>"
