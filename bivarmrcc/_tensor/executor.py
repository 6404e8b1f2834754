"""Runs programs on named tensors."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._model.arrays import Floats
from .._native.contraction import Batch, Coefficients, Kernel, Sweep, VertexView, View, Workspace
from .._native.threads import max_threads
from .addressing import Addressing
from .arena import Arena, Life, Places, place
from .kernels import Kernels
from .kinds import Kind
from .ladder import Ladder, Rung
from .operators import Operator
from .program import Name, Program, Step
from .schedule import Streams, arrange
from .sizes import SHARED_ROOM, Sizes

_WORTH_A_PLACE = 1 << 16  # numbers; the allocator itself uses smaller arrays again


class Tensor(NamedTuple):
    data: Floats  # flat, as addressing.py describes
    irrep: int
    parity: int  # under the spin flip: 1, −1, or 0 for none. With one, half the work suffices
    operator: Operator | None = None  # for a vertex, which has no data of its own


Values = dict[Name, Tensor]


class _Form(NamedTuple):
    irrep: int
    parity: int
    is_vertex: bool


class Bound(NamedTuple):
    """A step, bound to the irreps and parities of one kind of run. A ladder has no kernel."""

    step: Step
    registers: tuple[int, ...]  # by slot
    kernel: Kernel | None
    operands: list[tuple[int, View]]  # P, Q and S: the register and its view
    factor: float


class _Source(NamedTuple):
    register: int
    packable: VertexView | None


@dataclass
class Stage:
    """A batch of sweeps, or the ladders of one level."""

    groups: list[list[Bound]]  # the steps of each sweep
    batch: Batch | None
    sources: list[list[_Source]]
    creates: list[tuple[int, int]] = field(default_factory=list)  # register and size
    completes: list[tuple[int, Kind]] = field(default_factory=list)
    releases: list[int] = field(default_factory=list)


class Schedule(NamedTuple):
    stages: list[Stage]
    forms: list[_Form | None]  # by register
    half: bool
    places: dict[bool, Places]  # for a run that keeps its intermediates, and one that does not


def _sweep(group: list[Bound], threads: int) -> tuple[Sweep, list[_Source]]:
    numbers: dict[tuple[int, View, bool], int] = {}
    uses = []
    for bound in group:
        keys = [(*operand, role == 2) for role, operand in enumerate(bound.operands)]
        own = [numbers.setdefault(key, len(numbers)) for key in keys]
        uses.append((bound.kernel, own, bound.factor))
    sources = [
        _Source(register, view if isinstance(view, VertexView) and not whole else None)
        for register, view, whole in numbers
    ]
    return Sweep(sorted(uses, key=lambda use: use[1]), len(numbers), threads), sources


def _stages(level: list[list[Bound]], threads: int) -> list[Stage]:
    """Sweeps share a batch as long as their gathered S fit side by side."""
    stages = [Stage([group], None, []) for group in level if group[0].kernel is None]
    waiting = [(group, *_sweep(group, threads)) for group in level if group[0].kernel]
    waiting.sort(key=lambda each: each[1].s_size)
    while waiting:
        taken, room = [waiting.pop()], SHARED_ROOM
        while waiting and (room := room - waiting[0][1].s_size) >= 0:
            taken.append(waiting.pop(0))
        groups, sweeps, sources = (list(column) for column in zip(*taken, strict=True))
        stages.append(Stage(groups, Batch(sweeps), sources))
    return stages


def _places(stages: list[Stage], *, keep: bool) -> Places:
    """In the arena: an intermediate goes by its register, and a work space by its batch."""
    lives: dict[Hashable, Life] = {
        stage.batch: Life(stage.batch.room(), k, k) for k, stage in enumerate(stages) if stage.batch
    }
    last = {register: k for k, stage in enumerate(stages) for register in stage.releases}
    for k, stage in enumerate(() if keep else stages):
        for register, size in stage.creates:
            if register in last and size >= _WORTH_A_PLACE:
                lives[register] = Life(size, k, last[register])
    return place(lives)


class Machine(NamedTuple):
    """What all the programs of one engine share."""

    sizes: Sizes
    addressing: Addressing
    kernels: Kernels
    ladder: Ladder
    arena: Arena | None  # without one, each array is freed as soon as it can be


class Executor:
    """A tensor that is absent from the values is zero, and steps that read it are skipped."""

    def __init__(self, program: Program, machine: Machine) -> None:
        self.program, self._machine = program, machine
        self.threads: int | None = None  # to cut the work up for, if not those at hand
        names = dict.fromkeys(name for step in program for name in step.tensors)
        self._register = {name: number for number, name in enumerate(names)}
        self.schedules: dict[tuple[_Form | None, ...], Schedule] = {}

    def _bind(self, forms: list[_Form | None], half: bool) -> tuple[list[Bound], list[Streams]]:
        """The steps that do anything. It fills in the `forms` of their results."""
        sizes, _, kernels, _, _ = self._machine
        steps, streams = [], list[Streams]()
        for step in self.program:
            registers = tuple(self._register[name] for name in step.tensors)
            first, second = (forms[registers[slot]] for slot in step.inputs)
            if first is None or second is None:
                continue
            form = _Form(first.irrep ^ second.irrep, first.parity * second.parity * half, False)
            if step.contraction.is_ladder:
                steps.append(Bound(step, registers, None, [], step.factor))
                streams.append({registers[0]: 1.0})
            else:
                irreps = [first.irrep, second.irrep]
                irreps.insert(step.output, form.irrep)
                orientation, costs = sizes.oriented(step.contraction, step.output)
                kernel, views = kernels.of(
                    orientation, tuple(irreps), step.output, first.is_vertex, half
                )
                if not kernel.flops:
                    continue
                operands = [
                    (registers[x], y) for x, y in zip(orientation.slots, views, strict=True)
                ]
                steps.append(
                    Bound(step, registers, kernel, operands, orientation.sign * step.factor)
                )
                streams.append(dict[Hashable, float](zip(operands[:2], costs, strict=False)))
            forms[registers[step.output]] = form
        return steps, streams

    def _schedule(self, forms: list[_Form | None]) -> Schedule:
        half = all(form.parity for form in forms if form)
        (steps, streams), threads = self._bind(forms, half), self.threads or max_threads()
        stages = [
            stage
            for level in arrange([bound.step for bound in steps], streams)
            for stage in _stages([[steps[k] for k in sweep] for sweep in level], threads)
        ]
        last_write: dict[int, tuple[Stage, Kind]] = {}
        last_read: dict[int, Stage] = {}
        for stage in stages:
            for step, registers, *_ in (bound for group in stage.groups for bound in group):
                output, kind = registers[step.output], step.contraction.kinds[step.output]
                if output not in last_write and (form := forms[output]):
                    size = self._machine.addressing.storage(kind, form.irrep).size
                    stage.creates.append((output, size))
                last_write[output] = stage, kind
                for slot in step.inputs:
                    last_read[registers[slot]] = stage
        for register, (stage, kind) in last_write.items():
            stage.completes.append((register, kind))
            if register in last_read:
                last_read[register].releases.append(register)
        return Schedule(stages, forms, half, {})

    def run(self, given: Values, *, keep: bool) -> Values:
        """The given values, the results and, with `keep`, the intermediates."""
        tensors = [given.get(name) for name in self._register]
        key = tuple(t and _Form(t.irrep, t.parity, t.operator is not None) for t in tensors)
        if key not in self.schedules:
            self.schedules[key] = self._schedule(list(key))
        (stages, forms, half, places), arena = self.schedules[key], self._machine.arena
        if arena and keep not in places:
            places[keep] = _places(stages, keep=keep)
        placed = arena.arrays(places[keep]) if arena else {}
        for stage in stages:
            for register, size in stage.creates:
                if form := forms[register]:
                    data = placed[register] if register in placed else np.empty(size)
                    tensors[register] = Tensor(data, form.irrep, form.parity)
            room = placed.get(stage.batch)
            self.run_stage(stage, tensors, half, room)  # type: ignore[arg-type]
            for register in () if keep else stage.releases:
                tensors[register] = None
        made = zip(self._register, tensors, strict=True)
        return {name: tensor for name, tensor in made if tensor} | given

    def run_stage(
        self, stage: Stage, tensors: list[Tensor], half: bool, room: Floats | None
    ) -> None:
        """`tensors` are by register."""
        machine, fresh = self._machine, [tensors[register].data for register, _ in stage.creates]
        if stage.batch:
            sources = [
                [_source(tensors[register], view, half) for register, view in sweep]
                for sweep in stage.sources
            ]
            stage.batch(sources, fresh, Workspace(room))
        else:
            for data in fresh:
                data.fill(0.0)
            [group] = stage.groups
            operator = tensors[group[0].registers[0]].operator
            assert operator is not None
            rungs = [rung(step, *(tensors[x] for x in own[1:])) for step, own, *_ in group]
            machine.ladder.apply(operator, rungs, half)
        for register, kind in stage.completes if half else ():
            data, irrep, parity, _ = tensors[register]
            machine.addressing.add_image(data, kind, irrep, parity)


def rung(step: Step, tau: Tensor, omega: Tensor) -> Rung:
    kind = step.contraction.kinds[1]
    return Rung(kind, tau.irrep, tau.data, omega.data, step.output == 1, step.factor)


def _source(tensor: Tensor, view: VertexView | None, half: bool) -> Floats | Coefficients:
    return tensor.data if tensor.operator is None else tensor.operator.source(view, half)
