"""The keyword arguments of `MRCC`."""

from dataclasses import replace
from typing import Annotated, Any, Literal

from .._input.job.options import MethodOptions, SpaceOptions, frozen_count
from .._input.job.values import accepts, whole
from .._model.request import OrbitalRequest

_Frozen = int | Literal["auto"] | tuple[int, ...]


def _frozen(value: Any) -> int | str | tuple[int, ...]:
    return tuple(map(whole, value)) if isinstance(value, list) else frozen_count(value)


class Options(MethodOptions, SpaceOptions):
    """The job keys that do not say where the Hamiltonian comes from."""

    # Only here has the user seen the orbitals as columns, so a job file takes no list.
    frozen: Annotated[_Frozen, accepts(_frozen, _Frozen)] = 0  # type: ignore[assignment]

    def to_request(self, memory_limit: int | None) -> OrbitalRequest:
        request = super().to_request(memory_limit)
        if self.to_method(has_dipole=True).has_second_order:
            request = replace(request, integrals=replace(request.integrals, prefers_fitted=True))
        if isinstance(self.frozen, tuple):
            return replace(request, frozen=0, frozen_columns=self.frozen)
        return request
