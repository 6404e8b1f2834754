"""Runs programs on named tensors."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._model.arrays import Floats
from .._native.contraction import Kernel, Workspace, most_replicas
from .addressing import Addressing
from .kernels import Kernels, Packer
from .kinds import Kind
from .program import Name, Program, Step


class Tensor(NamedTuple):
    data: Floats  # flat, as addressing.py describes
    irrep: int
    parity: int  # under the spin flip: 1, −1, or 0 for none. With one, half the work suffices
    packs: dict[Packer, Floats] | None = None  # a constant's matrix forms, kept once gathered


Values = dict[Name, Tensor]


class _Form(NamedTuple):
    irrep: int
    parity: int
    constant: bool


@dataclass
class Call:
    """A step, bound to the irreps and parities of one kind of run."""

    kernel: Kernel
    registers: tuple[int, ...]
    step: Step
    packer: Packer | None
    output: int
    kind: Kind  # of the output
    creates: int | None  # the output's size, at its first write
    completes: bool = False  # it is the last write
    releases: list[int] = field(default_factory=list)


class Executor:
    """A tensor that is absent from the values is zero, and steps that read it are skipped."""

    def __init__(
        self, program: Program, addressing: Addressing, kernels: Kernels, workspace: Workspace
    ) -> None:
        self.program, self._addressing, self._workspace = program, addressing, workspace
        self._kernels = kernels
        names = dict.fromkeys(name for step in program for name in step.tensors)
        self._register = {name: number for number, name in enumerate(names)}
        self.schedules: dict[tuple[_Form | None, ...], tuple[list[Call], list[_Form | None]]] = {}

    def _schedule(self, forms: list[_Form | None]) -> tuple[list[Call], list[_Form | None]]:
        addressing, calls = self._addressing, []
        half = all(form.parity for form in forms if form)
        last_write: dict[int, Call] = {}
        last_read: dict[int, Call] = {}
        for step in self.program:
            registers = tuple(self._register[name] for name in step.tensors)
            first, second = (forms[registers[slot]] for slot in step.inputs)
            if first is None or second is None:
                continue
            kind, output = step.contraction.kinds[step.output], registers[step.output]
            parity = first.parity * second.parity * (half and kind.storage != "matrix")
            form, irreps = (
                _Form(first.irrep ^ second.irrep, parity, False),
                [first.irrep, second.irrep],
            )
            irreps.insert(step.output, form.irrep)
            packed = first.constant and step.output != 0
            kernel, packer = self._kernels.of(
                step.contraction, tuple(irreps), step.output, packed, parity != 0
            )
            if not kernel.flops:
                continue
            size = None if forms[output] else addressing.storage(kind, form.irrep).size
            calls.append(call := Call(kernel, registers, step, packer, output, kind, size))
            forms[output], last_write[output] = form, call
            last_read |= {registers[slot]: call for slot in step.inputs}
        for register, call in last_write.items():
            call.completes = True
            if register in last_read:
                last_read[register].releases.append(register)
        return calls, forms

    def run(self, given: Values, *, keep: bool) -> Values:
        """The given values, the results and, with `keep`, the intermediates."""
        tensors = [given.get(name) for name in self._register]
        key = tuple(t and _Form(t.irrep, t.parity, t.packs is not None) for t in tensors)
        if key not in self.schedules:
            self.schedules[key] = self._schedule(list(key))
        calls, forms = self.schedules[key]
        data = {number: tensor.data for number, tensor in enumerate(tensors) if tensor}
        most = most_replicas()
        for call in calls:
            replicas = most if call.kind.storage == "amplitudes" else 1
            if call.creates is not None:
                data[call.output] = np.zeros(replicas * call.creates)
            arrays = [data[register] for register in call.registers]
            if call.packer is not None:
                arrays[0] = _packed(tensors[call.registers[0]], call.packer)
            call.kernel(arrays, call.step.factor, self._workspace, replicas)
            if call.completes and (form := forms[call.output]):
                if replicas > 1:
                    data[call.output] = data[call.output].reshape(replicas, -1).sum(axis=0)
                if form.parity:
                    self._addressing.add_image(
                        data[call.output], call.kind, form.irrep, form.parity
                    )
            for register in () if keep else call.releases:
                del data[register]
        made = {
            name: Tensor(data[number], form.irrep, form.parity)
            for (name, number), form in zip(self._register.items(), forms, strict=True)
            if form and number in data
        }
        return made | given


def _packed(tensor: Tensor | None, packer: Packer) -> Floats:
    assert tensor is not None and tensor.packs is not None
    if packer not in tensor.packs:
        tensor.packs[packer] = packer(tensor.data)
    return tensor.packs[packer]
