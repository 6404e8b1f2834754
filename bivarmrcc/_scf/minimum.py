"""From starting orbitals to the CASSCF minimum that lies downhill."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from .._ci.casci import ActiveSpace, ModelState
from .._model.arrays import Floats
from .._molecule.full_symmetry import FullSymmetry
from .._numerics.trust_region import MAX_ITERATIONS, TIGHT
from .._source.canonical import canonical, diagonalised, natural
from .._source.source import OrbitalSet, Source, joined
from .active import Division
from .carry import turned_towards
from .casscf import Expansion, Wavefunction
from .descent import descend, expansion
from .indifference import EXACTLY, exchanged, nearly_idle
from .metal_shell import MetalShell, metal_shells
from .states import casci

# Distances of an occupation from 0 or 2 within which a metal's orbitals are held. The second is
# for a shell that the first does not keep.
_HELD = (0.02, 0.5)
_MAX_ROUNDS = 20
_LEAST_KEPT = 0.7  # of an orbital's weight in the metal's shell


def casscf_minimum(
    source: Source,
    start: Division,
    states: Sequence[ModelState],
    tolerance: float = TIGHT,
    max_iterations: int = MAX_ITERATIONS,
) -> tuple[Division, Expansion, bool]:
    """Its orbitals, natural where active and canonical elsewhere, and whether it was reached.

    Active orbitals that are a metal's d shell stay that.
    """
    fock = source.fock(start.density(casci(source, start, states[0]).density()))
    shell = next((x for x in metal_shells(source, start.n_active) if x.holds(start.active)), None)
    descent = _Descent(source, start, fock, shell, tolerance, max_iterations)
    point, converged = descent.free(states)
    if shell and descent.has_left_shell(point):
        for distance in _HELD:
            point, converged = descent.held(states, shell, distance)
            if not descent.has_left_shell(point):
                break
        source.warnings.append(
            f"CASSCF would exchange full or empty orbitals of the {shell.name} shell for others, "
            "so those were chosen by their weight in it, and not optimised. A gradient then "
            "comes from differences. To optimise all, average over the shell's states "
            "in orbitals.states."
        )
    found = replace(start, orbitals=point.orbitals)
    fock = source.fock(found.density(point.density))
    active = natural(found.active, point.density, fock)
    source.warnings += _broken_symmetry(source, active, point.occupations, states)
    return _with_canonical_rest(found, active, fock), point, converged


@dataclass(frozen=True)
class _Descent:
    source: Source
    start: Division
    fock: Floats
    shell: MetalShell | None  # that the start's active orbitals are
    tolerance: float
    max_iterations: int

    def free(self, states: Sequence[ModelState]) -> tuple[Expansion, bool]:
        """Active orbitals that end exactly full or empty are those nearest the start's."""
        source, first = self.source, self._expansion(self.start, states)
        point, converged = self._minimum(first, stays_on_branch=source.stays_on_branch)
        idle = nearly_idle(point.occupations, EXACTLY)
        if any(idle) and not self.has_left_shell(point):
            projector = source.overlap @ self.start.active.density(1.0) @ source.overlap
            if restored := exchanged(self._by_occupation(point), *idle, projector):
                # A state's guide refers to the active orbitals as they were.
                active = turned_towards(source, restored.active, point.active)
                return self._minimum(self._expansion(restored, states, active))
        return point, converged

    def held(
        self, states: Sequence[ModelState], shell: MetalShell, distance: float
    ) -> tuple[Expansion, bool]:
        """The nearly full and nearly empty orbitals are the most metallic of their kind."""
        point = self._expansion(self.start, states)
        idle = nearly_idle(point.occupations, distance)
        states = [replace(one.state, root=one.root, guide=None) for one in point.states]
        division = self._by_occupation(point)
        division = exchanged(division, *idle, shell.projector) or division
        for _ in range(_MAX_ROUNDS):
            point, converged = self._minimum(self._expansion(division, states, held=idle))
            better = exchanged(self._by_occupation(point), *idle, shell.projector)
            if better is None or not converged:
                return point, converged
            division = better
        return point, False

    def has_left_shell(self, point: Expansion) -> bool:
        if self.shell is None:
            return False
        before, now = (self.shell.by_weight(x.active)[1] for x in (self.start, point))
        return bool((now < _LEAST_KEPT * before).any())

    def _minimum(
        self, first: Expansion, *, stays_on_branch: bool = False
    ) -> tuple[Expansion, bool]:
        return descend(
            "CASSCF",
            first,
            self.tolerance,
            self.max_iterations,
            self.has_left_shell,
            stays_on_branch=stays_on_branch,
        )

    def _expansion(
        self,
        division: Division,
        states: Sequence[ModelState],
        active: OrbitalSet | None = None,
        held: tuple[int, int] = (0, 0),
    ) -> Expansion:
        # Canonical orbitals make the diagonal of the Hessian a good preconditioner.
        division = _with_canonical_rest(division, active or division.active, self.fock)
        space = ActiveSpace(division.active.irreps, division.n_active_electrons)
        wavefunction = Wavefunction(self.source, division.n_core, space, states, held)
        return expansion(wavefunction, division.orbitals)

    def _by_occupation(self, point: Expansion) -> Division:
        core, _, external = (point.orbitals[part] for part in self.start.classes)
        active = diagonalised(point.active, -point.density)[0]
        return replace(self.start, orbitals=joined(core, active, external))


def _with_canonical_rest(division: Division, active: OrbitalSet, fock: Floats) -> Division:
    core, _, external = (division.orbitals[part] for part in division.classes)
    orbitals = joined(canonical(core, fock), active, canonical(external, fock))
    return replace(division, orbitals=orbitals)


def _broken_symmetry(
    source: Source, active: OrbitalSet, occupations: Floats, states: Sequence[ModelState]
) -> list[str]:
    """Of CASSCF's natural orbitals."""
    if not FullSymmetry(source).broken_by(active, occupations, states):
        return []
    return [
        "The active orbitals break the molecule's symmetry: they hold only some of a set of "
        "equivalent bonds or degenerate partners. Equal bonds will then differ, and degenerate "
        "levels split. Make the whole set active, or none of it."
    ]
