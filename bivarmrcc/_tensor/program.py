"""Straight-line programs of contractions, and their derivatives.

A step is a trilinear form in its three tensors, so the transpose and the tangent of a step are
steps again. The bra equations, the densities and the Jacobian all come from the ket's program.
"""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

from .kinds import Contraction

Name = Hashable
AMPLITUDES, OMEGA, ONE = "T", "Ω", "1"


class Step(NamedTuple):
    contraction: Contraction
    tensors: tuple[Name, Name, Name]
    output: int  # which of the three is added to
    factor: float

    @property
    def inputs(self) -> tuple[int, int]:
        return ((1, 2), (0, 2), (0, 1))[self.output]

    @property
    def reads_outer_amplitudes(self) -> bool:
        """Whether it vanishes if the amplitudes lie within the model space."""
        kinds = (self.contraction.kinds[s] for s in self.inputs if self.tensors[s] == AMPLITUDES)
        return self.contraction.is_ladder or any(side.free for kind in kinds for side in kind.sides)

    def renamed(self, changes: dict[int, Name], output: int) -> "Step":
        first, second, third = (changes.get(slot, name) for slot, name in enumerate(self.tensors))
        return Step(self.contraction, (first, second, third), output, self.factor)


Program = list[Step]


def adjoint(name: Name) -> Name:
    return "adjoint", name


def tangent(name: Name) -> Name:
    return "tangent", name


def _dependents(program: Program, sources: Iterable[Name]) -> set[Name]:
    found = set(sources)
    for step in program:
        if any(step.tensors[slot] in found for slot in step.inputs):
            found.add(step.tensors[step.output])
    return found


def reverse_mode(program: Program, wanted: Iterable[Name]) -> Program:
    """From adjoint(output), and the program's own values, to the adjoints of `wanted`."""
    varied = _dependents(program, wanted)
    return [
        step.renamed({s: adjoint(step.tensors[s]) for s in (slot, step.output)}, slot)
        for step in reversed(program)
        for slot in step.inputs
        if step.tensors[slot] in varied
    ]


def forward_mode(program: Program, seeds: Iterable[Name]) -> Program:
    """From the tangents of `seeds`, and the program's own values, to all other tangents."""
    varied = _dependents(program, seeds)
    return [
        step.renamed({s: tangent(step.tensors[s]) for s in (slot, step.output)}, step.output)
        for step in program
        for slot in step.inputs
        if step.tensors[slot] in varied
    ]
