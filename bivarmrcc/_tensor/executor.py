"""Runs programs on named tensors."""

from typing import NamedTuple

import numpy as np

from .._model.arrays import Floats
from .._native.contraction import Kernel, Workspace
from .geometry import Geometry
from .program import Name, Program, last_uses


class Tensor(NamedTuple):
    data: Floats
    irrep: int


Values = dict[Name, Tensor]


class Executor:
    """A tensor that is absent from the values is zero, and steps that read it are skipped."""

    def __init__(self, program: Program, geometry: Geometry, workspace: Workspace) -> None:
        self._geometry, self._workspace = geometry, workspace
        self.program, self._last_uses = program, last_uses(program)
        # For each step, by the irreps of its inputs: the kernel and the size of its output.
        self.bound: list[dict[tuple[int, int], tuple[Kernel | None, int]]] = [{} for _ in program]

    def _bind(self, number: int, irreps: tuple[int, int]) -> tuple[Kernel | None, int]:
        step, all_irreps = self.program[number], list(irreps)
        all_irreps.insert(step.output, irreps[0] ^ irreps[1])
        kernel = self._geometry.kernel(step.contraction, tuple(all_irreps), step.output)
        size = self._geometry.storage(
            step.contraction.kinds[step.output], all_irreps[step.output]
        ).size
        self.bound[number][irreps] = bound = kernel if kernel.flops else None, size
        return bound

    def run(self, given: Values, *, keep: bool) -> Values:
        """The given values, the results and, with `keep`, the intermediates."""
        values = dict(given)
        for number, step in enumerate(self.program):
            names, (first, second) = step.tensors, step.inputs
            a, b = values.get(names[first]), values.get(names[second])
            if a is not None and b is not None:
                irreps = a.irrep, b.irrep
                kernel, size = self.bound[number].get(irreps) or self._bind(number, irreps)
                if kernel is not None:
                    out = values.get(names[step.output])
                    if out is None:
                        out = values[names[step.output]] = Tensor(np.zeros(size), a.irrep ^ b.irrep)
                    arrays = [a.data, b.data]
                    arrays.insert(step.output, out.data)
                    kernel(arrays, step.factor, self._workspace)
            if not keep:
                for name in self._last_uses[number]:
                    values.pop(name, None)
        return values
