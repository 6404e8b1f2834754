"""The key `natural_orbitals`."""

from typing import Annotated, Any

from pydantic import Field

from ..._model.second_order import Thresholds
from .validation import Section
from .values import accepts, real, switch

# See docs/large-molecules.md. A curve spans larger differences than a gap does.
_EXTERNAL, _EXTERNAL_IN_A_SCAN, _INACTIVE = 3e-4, 1e-4, 1e-3
_Occupation = Annotated[float, Field(ge=0, lt=1), accepts(real, float | str)]


class NaturalOrbitals(Section):
    """Coupled cluster in the orbitals that matter, and second order for the rest: also true."""

    external: _Occupation | None = Field(None, description="The least occupation that is kept.")
    inactive: _Occupation | None = Field(None, description="The least of holes; 0 keeps all.")

    def to_thresholds(self, *, has_gaps: bool = False, is_scan: bool = False) -> Thresholds:
        """A total energy may be compared with another molecule's, and needs all inactive ones."""
        external = _EXTERNAL_IN_A_SCAN if is_scan else _EXTERNAL
        return Thresholds(
            external if self.external is None else self.external,
            _INACTIVE * has_gaps if self.inactive is None else self.inactive,
        )


def natural_or_not(value: Any) -> Any:
    if isinstance(value, dict | NaturalOrbitals):
        return value
    try:
        return {} if switch(value) else None
    except ValueError:
        raise ValueError(
            "write true, or thresholds such as {external: 3e-4, inactive: 1e-3}."
        ) from None
