"""The engine that works on symmetry-blocked tensors, and never beyond level 2."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property, partial

import numpy as np

from .._algebra.layout import Layout
from .._algebra.pair_density import PairDensity
from .._model.arrays import Floats, Numbers
from .._model.hamiltonian import Hamiltonian
from .addressing import Addressing
from .arena import Arena
from .densities import Densities
from .executor import Executor, Machine, Tensor, Values, rung
from .kernels import Kernels
from .kinds import LADDER, Sides
from .ladder import Ladder
from .operators import (
    Operator,
    Rotation,
    exchanges_spins,
    hamiltonian_operator,
    one_body_operator,
    spin_square_operator,
)
from .pair_density import add_vertex_terms, ladder_density
from .planner import plan_for
from .program import (
    AMPLITUDES,
    OMEGA,
    ONE,
    Name,
    Program,
    adjoint,
    forward_mode,
    reverse_mode,
    tangent,
)
from .sizes import Sizes, pack_room
from .vertices import Vertices

WORTH_A_SCHEDULE = 100_000  # amplitudes


def _vector(values: Values, name: Name, layout: Layout) -> Floats:
    return values[name].data if name in values else np.zeros(layout.size)


class TensorEngine:
    def __init__(self, hamiltonian: Hamiltonian, layout: Layout, *, lean: bool = False) -> None:
        """A `lean` engine keeps neither packs nor an arena: it is slower, and smaller."""
        self.layout, self._hamiltonian = layout, hamiltonian
        self._pack_room = 0.0 if lean else pack_room(layout.size)
        self.addressing = addressing = Addressing(layout)
        plan = plan_for(Sizes(layout.partition))
        read = dict.fromkeys(step.tensors[0] for step in plan.program)
        used = [name for name in read if isinstance(name, Sides) and name != LADDER]
        self.vertices = Vertices(addressing, used)
        kernels, arena = Kernels(addressing, self.vertices), None if lean else Arena()
        self.machine = Machine(plan.sizes, addressing, kernels, Ladder(addressing), arena)
        self.forward = self.executor(plan.program)
        self.values: Values = {}
        self.rotate(np.zeros(0))

    def executor(self, program: Program) -> Executor:
        return Executor(program, self.machine)

    def _forget_derived(self) -> None:
        vars(self).pop("spin_values", None)
        self._adjoints: tuple[Floats, Values] | None = None

    def rotate(self, kappa: Floats) -> None:
        self.values = self.integrals = {}  # make room first
        vars(self).pop("_operator", None)
        if self.machine.arena:
            self.machine.arena.release()
        self._forget_derived()
        self._rotation = Rotation(self.layout, kappa)
        self._operator = hamiltonian_operator(self._hamiltonian, self.layout, self._rotation)
        self.parity = int(
            self.layout.active.is_closed_shell and np.array_equal(kappa[:1], kappa[1:])
        )
        self._operator.pack_room = self._pack_room
        self.integrals = self.vertices_of(self._operator, [*self.vertices.used, LADDER])

    def vertices_of(self, operator: Operator, present: Iterable[Sides]) -> Values:
        return dict.fromkeys(present, Tensor(np.zeros(0), operator.irrep, self.parity, operator))

    def tensor(self, vector: Floats, irrep: int = 0) -> Tensor:
        return Tensor(
            vector, irrep, self.parity and self.addressing.spin_flip(irrep).parity(vector)
        )

    def transformed(self, operator: Values, *, keep: bool) -> Values:
        """Runs the ket's program on the vertices of any operator."""
        return self.forward.run(self._given(operator), keep=keep)

    def _given(self, operator: Values) -> Values:
        return operator | {AMPLITUDES: self._exponent, ONE: Tensor(np.ones(1), 0, 1)}

    def _is_first_guess(self, exponent: Floats) -> bool:
        """Whether it has only a model part, in a job for which a schedule of its own pays."""
        if self.layout.size < WORTH_A_SCHEDULE or exponent[-1]:
            return False
        return not exponent[self.layout.n_model :].any()

    def spin_square_vertices(self) -> Values:
        present = filter(partial(exchanges_spins, closed=bool(self.parity)), self.vertices.used)
        operator = spin_square_operator(self.layout, self._rotation)
        return self.vertices_of(operator, [*present, LADDER])

    def ket(self, exponent: Floats, *, alone: bool = False) -> Floats:
        self._exponent, self.values = self.tensor(exponent), {}
        self._forget_derived()
        if alone and self._is_first_guess(exponent):
            steps = [step for step in self.forward.program if not step.reads_outer_amplitudes]
            self.values = self.executor(steps).run(self._given(self.integrals), keep=False)
        else:
            self.values = self.transformed(self.integrals, keep=not alone)
        return _vector(self.values, OMEGA, self.layout)

    def bra(self, projection: Floats) -> Floats:
        seeded = self.values | {adjoint(OMEGA): self.tensor(projection)}
        return _vector(self.backward.run(seeded, keep=False), adjoint(AMPLITUDES), self.layout)

    def values_with_adjoints(self, projection: Floats) -> Values:
        """All tensors of the ket's and the bra's run. Kept, since Hessian products share them."""
        if self._adjoints is None or not np.array_equal(self._adjoints[0], projection):
            self._adjoints, own = None, projection.copy()
            seeded = self.values | {adjoint(OMEGA): self.tensor(own)}
            self._adjoints = own, self.backward.run(seeded, keep=True)
        return self._adjoints[1]

    def _densities(self, projection: Floats, most_indices: int) -> Densities:
        wanted = [sides for sides in self.vertices.used if sides.n_indices <= most_indices]
        executor = self.executor(reverse_mode(self.forward.program, wanted))
        adjoints = executor.run(self.values | {adjoint(OMEGA): self.tensor(projection)}, keep=False)
        return Densities(self.vertices, adjoints, self.layout)

    def orbital_gradient(self, projection: Floats) -> Floats:
        return self._densities(projection, 4).commutators(self._operator)

    def spin_square(self, projection: Floats) -> float:
        values = self.transformed(self.spin_square_vertices(), keep=False)
        return float(projection @ _vector(values, OMEGA, self.layout))

    def density(self, projection: Floats) -> Floats:
        return self._densities(projection, 2).one_particle(self._rotation)

    def two_particle_density(self, projection: Floats) -> Floats:
        density = self._densities(projection, 4).two_particle(self._rotation)
        external = density[(slice(self.layout.partition.active.stop, None),) * 4]
        for left, right in self.ladder_factors(projection):
            block = np.tensordot(left, right, (0, 0))  # [a, b, c, d]
            external += block.transpose(0, 2, 1, 3)
            external += block.transpose(1, 3, 0, 2)
        return density

    def pair_density(self, projection: Floats) -> PairDensity:
        """The orbitals must be unrotated. The engine is left without a ket."""
        density = ladder_density(self.layout, self.ladder_factors(projection))
        add_vertex_terms(density, self.layout, self.vertices, self._vertex_derivatives(projection))
        return density

    def _vertex_derivatives(self, projection: Floats) -> Values:
        """They need neither H nor the ket's intermediates, so the engine first lets go of those."""
        program = reverse_mode(self.forward.program, self.vertices.used)
        read = {name for step in program for name in step.tensors}
        given = {name: tensor for name, tensor in self.values.items() if name in read}
        given[adjoint(OMEGA)] = self.tensor(projection)
        self.rotate(np.zeros(0))
        return self.executor(program).run(given, keep=False)

    def ladder_factors(self, projection: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Four external orbitals add Σ L[K, a, b] (ac|bd) R[K, c, d] over these L and R to b·Ω."""
        bra = self.tensor(projection)
        rungs = [
            rung(step, self.values[step.tensors[1]], bra)
            for step in self.forward.program
            if step.contraction.is_ladder and step.tensors[1] in self.values
        ]
        return self.machine.ladder.factors(rungs, bra.parity == self._exponent.parity == 1)

    def density_operator(self, projection: Floats) -> dict[str, Numbers]:
        layout = self.layout
        return {
            "ket_exponent": layout.signs * self._exponent.data,
            "bra_projection": layout.signs * projection,
            "holes": layout.excitations.holes,
            "particles": layout.excitations.particles,
        }

    @cached_property
    def backward(self) -> Executor:
        return self.executor(reverse_mode(self.forward.program, [AMPLITUDES]))

    @cached_property
    def tangent(self) -> Executor:
        return self.executor(forward_mode(self.forward.program, [AMPLITUDES]))

    @cached_property
    def tangent_of_both(self) -> Executor:
        return self.executor(
            forward_mode(self.forward.program + self.backward.program, [AMPLITUDES])
        )

    @cached_property
    def spin_values(self) -> Values:
        return self.transformed(self.spin_square_vertices(), keep=True)

    def linearize(self, layout: Layout) -> TensorLinearization:
        self.addressing.add_layout(layout)
        return TensorLinearization(self, layout)


class TensorLinearization:
    def __init__(self, engine: TensorEngine, layout: Layout) -> None:
        self._engine, self._layout = engine, layout

    def _derivative(
        self, executor: Executor, values: Values, direction: Floats, of: Name
    ) -> Floats:
        seeded = values | {tangent(AMPLITUDES): self._engine.tensor(direction, self._layout.irrep)}
        return _vector(executor.run(seeded, keep=False), tangent(of), self._layout)

    def _backward(self, values: Values, seed: Tensor) -> Values:
        return self._engine.backward.run(values | {adjoint(OMEGA): seed}, keep=False)

    def jacobian(self, direction: Floats) -> Floats:
        return self._derivative(self._engine.tangent, self._engine.values, direction, OMEGA)

    def transposed_jacobian(self, direction: Floats) -> Floats:
        values = self._backward(
            self._engine.values, self._engine.tensor(direction, self._layout.irrep)
        )
        return _vector(values, adjoint(AMPLITUDES), self._layout)

    def hessian(self, projection: Floats, direction: Floats) -> Floats:
        values = self._engine.values_with_adjoints(projection)
        return self._derivative(
            self._engine.tangent_of_both, values, direction, adjoint(AMPLITUDES)
        )

    def spin_jacobian(self, direction: Floats) -> Floats:
        return self._derivative(self._engine.tangent, self._engine.spin_values, direction, OMEGA)

    def perturbation(self, projection: Floats, operator: Floats) -> tuple[Floats, Floats]:
        engine, layout = self._engine, self._layout
        present = (sides for sides in engine.vertices.used if sides.n_indices <= 2)
        vertices = engine.vertices_of(one_body_operator(operator, layout, layout.irrep), present)
        values = self._backward(
            engine.transformed(vertices, keep=True), self._engine.tensor(projection)
        )
        return _vector(values, OMEGA, layout), _vector(values, adjoint(AMPLITUDES), layout)
