"""Second order for one CASCI state, in any of its inactive and external orbitals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._model.arrays import Floats
from .._model.hamiltonian import Hamiltonian
from .._source.canonical import diagonalised
from .._source.source import OrbitalSet, Source, joined
from .classes import AllModes, Classes, FirstOrder
from .modes import ActiveModes
from .pairs import OccupiedPairs


@dataclass(frozen=True)
class Correction:
    classes: dict[str, float]
    largest_amplitude: float
    # Over the source's functions, so that those of states with different orbitals can be added:
    hole_density: Floats | None
    particle_density: Floats | None

    @property
    def energy(self) -> float:
        return sum(self.classes.values())


class Perturbation:
    """The `core` is all filled orbitals, and `vector` has M_S = S."""

    def __init__(
        self,
        source: Source,
        core: OrbitalSet,
        active: OrbitalSet,
        electrons: tuple[int, int],
        irrep: int,
        vector: Floats,
    ) -> None:
        self._two_body, self._active = source.hamiltonian.two_body, active
        energy, self._core_fock = source.core_field(core)
        inner = self._two_body.transformed(active.coefficients, active.irreps)
        hamiltonian = Hamiltonian(energy, active.matrix(self._core_fock), inner)
        state = ActiveModes(hamiltonian, electrons, irrep, vector)
        self.e_casci, self._modes = state.energy, AllModes(state)
        density = active.coefficients @ state.density @ active.coefficients.T
        self.fock = self._core_fock + source.mean_field(density)  # spin-averaged

    def correction(
        self,
        inactive: OrbitalSet,
        external: OrbitalSet,
        *,
        holes: bool = False,
        particles: bool = False,
        progress: Callable[[int, int], None] = lambda *_: None,
    ) -> Correction:
        """With the density of the `holes` or of the `particles`, if that is wanted."""
        (inactive, below), (external, above) = (
            diagonalised(each, each.matrix(self.fock)) for each in (inactive, external)
        )
        found = FirstOrder(
            np.zeros((len(inactive),) * 2) if holes else None,
            np.zeros((len(external),) * 2) if particles else None,
        )
        pairs = OccupiedPairs(self._two_body, inactive, self._active, external)
        field = joined(inactive, self._active, external).matrix(self._core_fock)
        Classes(pairs, self._modes, below, above, field, found, progress).add_all()
        densities = (
            None if density is None else each.coefficients @ density @ each.coefficients.T
            for each, density in ((inactive, found.holes), (external, found.particles))
        )
        return Correction(found.energies, found.largest_amplitude, *densities)
