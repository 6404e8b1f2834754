"""CASSCF in the valence space, to see what becomes of a proposed active space."""

from dataclasses import dataclass, replace

import numpy as np

from .._ci.casci import ModelState
from .._errors import InputError
from .._model.arrays import Floats
from .._model.request import OrbitalRequest
from .._numerics.trust_region import cayley
from .._scf.active import Division
from .._scf.indifference import nearly_idle
from .._scf.minimum import casscf_minimum
from .._scf.states import averaged_states, target_state
from .._source.canonical import diagonalised
from .._source.source import joined
from .advice import IDLE, idle_orbital
from .survey import Survey

_TOLERANCE, _MAX_ITERATIONS = 3e-5, 40
_KICK = 0.05  # radians: a symmetric start may be a saddle point, which the kick leaves
_LEAST_IMAGE = 0.05  # one of n equivalent bonds gives each of the others about 1/n


@dataclass(frozen=True)
class Trial:
    survey: Survey
    division: Division  # of the valence space
    occupations: Floats  # of its active orbitals
    states: list[ModelState]
    energy: float

    @property
    def whole(self) -> Division:
        return self.survey.valence.whole(self.division)

    @property
    def has_idle_orbital(self) -> bool:
        return any(nearly_idle(self.occupations, IDLE))

    @property
    def misses_better_orbital(self) -> bool:
        """Than an idle one that it has."""
        density, n_frozen = np.diag(self.occupations), self.survey.request.frozen
        return bool(idle_orbital(self.survey, self.whole, density, n_frozen))

    @property
    def breaks_symmetry(self) -> bool:
        return self.survey.symmetry.broken_by(self.whole.active, self.occupations, self.states)

    def without_idle(self) -> Division:
        division, (n_full, n_empty) = self.division, nearly_idle(self.occupations, IDLE)
        return Division(
            division.orbitals,
            division.n_core + n_full,
            division.n_active - n_full - n_empty,
            division.n_active_electrons - 2 * n_full,
        )

    def with_images(self) -> Division:
        """The space that also holds what the symmetry turns its orbitals into."""
        division = self.division
        core, active, external = division.classes
        orbitals = self.survey.valence.over_source(division.orbitals)
        images = self.survey.symmetry.mean_image(orbitals, active, self.occupations, self.states)
        full, from_core = diagonalised(division.orbitals[core], images[core, core])
        empty, from_outside = diagonalised(division.orbitals[external], -images[external, external])
        n_full, n_empty = (int(np.sum(abs(x) > _LEAST_IMAGE)) for x in (from_core, from_outside))
        return Division(
            joined(full, division.active, empty),
            division.n_core - n_full,
            division.n_active + n_full + n_empty,
            division.n_active_electrons + 2 * n_full,
        )


def tried(request: OrbitalRequest, survey: Survey, start: Division) -> Trial | None:
    """None if the space does not hold the job's states."""
    inner, request = survey.valence.source, replace(request, frozen=0, purpose=None)
    try:
        target = target_state(inner, request, start, None)
        states = averaged_states(inner, request, start, target)
    except InputError:
        return None
    if survey.symmetry:
        irreps = start.orbitals.irreps
        angles = np.random.default_rng(0).normal(size=(len(irreps),) * 2)
        angles *= (irreps[:, None] == irreps) * _KICK / np.sqrt(len(irreps))
        start = replace(start, orbitals=start.orbitals.rotated(cayley(angles - angles.T)))
    division, point, _ = casscf_minimum(inner, start, states, _TOLERANCE, _MAX_ITERATIONS)
    return Trial(survey, division, point.occupations, states, point.energy)
