"""What a calculation hands back."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._model.arrays import Floats
from .._output.record import Record, ScanRecord
from .._output.values import point_values, scan_values


class Result:
    """One point, in atomic units. An attribute is None if it was not computed.

    The attributes are keys of the JSON output, with NumPy arrays for its lists of numbers.
    """

    energy: float | None
    e_cc: float | None
    e_triples: float | None
    e_casci: float | None
    converged: bool
    iterations: int | None
    engine: str | None
    n_amplitudes: int | None
    casci_overlap: float | None
    s2: float | None
    e_fci: float | None
    dipole: Floats | None
    gradient: Floats | None
    geometry: Floats | None
    wavenumbers: Floats | None
    normal_modes: Floats | None
    zero_point_energy: float | None
    natural_occupations: Floats | None
    polarizability: Floats | None
    dynamic_polarizability: Floats | None
    excitation_energies: Floats | None
    excited_states: list[dict[str, Any]] | None
    warnings: list[str]

    def __init__(self, record: Record, whole: Callable[[], Record] | None = None) -> None:
        """Not public: results come from `run`, `load` and `MRCC`."""
        self._record, self._whole = record, whole or (lambda: record)
        values = point_values(record)
        for name, kind in Result.__annotations__.items():
            value = values.get(name)
            is_array = kind == Floats | None and value is not None
            setattr(self, name, np.array(value, dtype=float) if is_array else value)
        self.parameters = dict(record.parameters)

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
        self.points = [
            Result(point, partial(whole, k) if whole else None)
            for k, point in enumerate(scan.points)
        ]
        self.energies = np.array([p.energy if p.converged else np.nan for p in self.points])

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return scan_values(self._scan)

    def __repr__(self) -> str:
        done = sum(point.converged for point in self.points)
        return f"<ScanResult {self._scan.title!r}: {done} of {len(self.points)} points converged>"
