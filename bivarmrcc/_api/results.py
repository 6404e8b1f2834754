"""What a calculation hands back."""

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.arrays import Floats
from .._model.solution import REPORTED
from .._output.record import CurvesRecord, Record, ScanRecord, StatesRecord
from .._output.values import job_values


def _later(whole: Callable[[int], Record], first: int, number: int) -> Record:
    """`whole` reads a calculation with its large arrays. This counts them from the `first`."""
    return whole(first + number)


class Result:
    """One point, in atomic units. An attribute is None if it was not computed.

    The attributes are keys of the JSON output, with NumPy arrays for its lists of numbers: those
    below, and all that the solver reports, such as `energy`, `e_cc`, `s2`, `dipole` and `gradient`.
    With `states` they are the first state's, but for `converged` and `warnings`.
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
    name: str | None
    """Of a state in a list."""
    gap: float | None
    """Its energy above the first state's, if both have converged."""
    zero_point_gap: float | None
    """The same between their lowest vibrational levels."""
    term: str | None
    """Its term symbol, in an atom or a linear molecule."""
    oscillator_strength: float | None
    """From the first state."""
    lifetime: float | None
    """In seconds, against spin-allowed emission to the listed states."""
    levels: list[dict[str, Any]] | None
    """With `spin_orbit`: each component's `energy`, `gap`, `lifetime` and make-up, ascending."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def __init__(
        self,
        record: Record | StatesRecord,
        whole: Callable[[int], Record] | None = None,
        values: dict[str, Any] | None = None,
    ) -> None:
        """Not public: results come from `run`, `load` and `MRCC`."""
        self._record, self._whole = record, whole or record.calculations.__getitem__
        self._values = values = values or job_values(record)
        own = Result.__annotations__
        for name in (*REPORTED, *own):
            value = deepcopy(values.get(name))
            is_array = isinstance(value, list) and own.get(name, Floats | None) == Floats | None
            setattr(self, name, np.array(value, dtype=float) if is_array else value)
        self.parameters = dict(record.calculations[0].parameters)
        """A scan's values at this point, by name."""
        self.states: list[Result] | None = None
        """A `Result` for each of the job's `states`."""
        if isinstance(record, StatesRecord):
            self.states = [
                Result(state, partial(_later, self._whole, k), values["states"][k])
                for k, state in enumerate(record.states)
            ]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return deepcopy(self._values)

    def array(self, name: str) -> Floats:
        """An array of the result file by its path there, such as "solution/amplitudes/t"."""
        item: Any = self._whole(0)
        for part in name.strip("/").split("/"):
            item = (item if isinstance(item, dict) else getattr(item, "__dict__", {})).get(part)
        if not isinstance(item, np.ndarray):
            raise KeyError(f"this result has no array {name!r}; see docs/file-format.md")
        return item

    def __repr__(self) -> str:
        return f"<Result {self._record.title!r}: energy {self.energy}, {self._values['status']}>"


class ScanResult:
    """The points of a scan, in the job's order."""

    def __init__(
        self, scan: ScanRecord | CurvesRecord, whole: Callable[[int], Record] | None = None
    ) -> None:
        """Not public: results come from `run` and `load`."""
        self._scan = scan
        self.converged = scan.converged
        """Whether every point has."""
        points: list[Record | StatesRecord] = list(scan.points)
        self.points = [
            Result(point, partial(_later, whole, k * len(point.calculations)) if whole else None)
            for k, point in enumerate(points)
        ]
        """A `Result` for each."""
        firsts = [point.states[0] if point.states else point for point in self.points]
        self.energies = np.array([p.energy if p.converged else np.nan for p in firsts])
        """Each point's, or NaN if it has not converged. With `states`, the first state's."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return job_values(self._scan)

    def __repr__(self) -> str:
        done = sum(point.converged for point in self.points)
        return f"<ScanResult {self._scan.title!r}: {done} of {len(self.points)} points converged>"
