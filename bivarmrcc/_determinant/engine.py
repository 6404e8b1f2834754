"""The engine that works on whole FCI vectors.

T′, Ω and the projection b are defined in _algebra/engine.py, where the methods are too. All
excitations commute, so an FCI vector v also stands for the operator Σ v_μ X_μ, and

    wave = exp(T′)|Φ0⟩,    inverse = exp(−T′)|Φ0⟩,    Ω = inverse × (H wave)

takes two exponentials, one σ-vector and one product. A determinant's level is max(inactive holes,
external particles), added over the spins. No excitation lowers it, so vectors can end early.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .._algebra.layout import Layout
from .._algebra.pair_density import PairDensity
from .._ci import bits
from .._ci.sigma import ALL_LEVELS, Sigma
from .._ci.space import DeterminantSpace
from .._ci.strings import Strings
from .._model.arrays import Floats, Ints, Numbers
from .._model.hamiltonian import Hamiltonian
from .algebra import ClusterAlgebra
from .pair_density import pair_density
from .rotation import StringRotation


def excitation_space(layout: Layout) -> DeterminantSpace:
    """Determinants as excitations of the layout's formal reference."""
    partition, n = layout.partition, layout.partition.n_orbitals
    references = [bits.mask_of(layout.reference[layout.reference // n == s] % n) for s in (0, 1)]
    strings = {
        mask: Strings(partition.irreps, mask.bit_count(), reference=mask, active=partition.active)
        for mask in set(references)
    }
    return DeterminantSpace(strings[references[0]], strings[references[1]])


class Embedding:
    """Moves vectors between a layout and the FCI vector of the same irrep."""

    def __init__(self, space: DeterminantSpace, layout: Layout) -> None:
        self._size, self._signs = space.size(layout.irrep), layout.signs
        self._address = np.empty(layout.size, dtype=np.int64)
        n, shift = layout.partition.n_orbitals, np.uint64(layout.partition.n_inactive)
        for group in layout.groups:
            spin, orbital = np.divmod(np.hstack([group.holes, group.particles]), n)
            masks: list[Ints] = []
            for s, (strings, inner) in enumerate(
                zip((space.alpha, space.beta), layout.active.by_spin(group.monomials), strict=True)
            ):
                outer = ((spin == s).astype(np.uint64) << orbital.astype(np.uint64)).sum(axis=1)
                masks.append((outer[:, None] ^ inner << shift) ^ np.uint64(strings.reference))
            self._address[group.span] = space.address(masks[0], masks[1], layout.irrep).ravel()

    def expand(self, vector: Floats) -> Floats:
        result = np.zeros(self._size)
        result[self._address] = self._signs * vector
        return result

    def project(self, vector: Floats) -> Floats:
        return self._signs * vector[self._address]


class DeterminantEngine:
    """Ω ends at the layout's level, and H moves two levels, so exp(T′) is needed only two above."""

    def __init__(self, hamiltonian: Hamiltonian, layout: Layout, amplitude_level: int) -> None:
        self.layout, self.level, self.amplitude_level = layout, layout.level, amplitude_level
        self.space = excitation_space(layout)
        self.sigma = Sigma(hamiltonian, self.space)
        self.algebra = ClusterAlgebra(self.space)
        self.embedding = Embedding(self.space, layout)
        self._rotation: StringRotation | None = None

    def rotate(self, kappa: Floats) -> None:
        active = self.layout.partition.active
        self._rotation = StringRotation(self.space, active, kappa) if kappa.any() else None

    def _hamiltonian(self, vector: Floats, *, transposed: bool) -> Floats:
        """exp(−κ) H exp(κ) on a ket or, `transposed`, on a bra."""
        levels = (self.level, self.level + 2) if transposed else (self.level + 2, self.level)
        sigma = partial(self.sigma, irrep=0, level_in=levels[0], level_out=levels[1])
        if self._rotation is None:
            return sigma(vector)
        image = sigma(self._rotation.to_orthonormal(vector, bra=transposed))
        return self._rotation.from_orthonormal(image, bra=transposed)

    def ket(self, exponent: Floats, *, alone: bool = False) -> Floats:
        self._exponent = self.embedding.expand(exponent)
        exp = partial(self.algebra.exp, x_level=self.amplitude_level)
        self.wave = exp(self._exponent, level=self.level + 2)
        self.inverse = exp(-self._exponent, level=self.level)
        self._image = self._hamiltonian(self.wave, transposed=False)
        self.omega = self.algebra.product(
            self.inverse, self._image, x_level=self.level, level=self.level
        )
        return self.embedding.project(self.omega)

    def left_wave(self, projection: Floats, irrep: int = 0) -> Floats:
        """⟨b|exp(−T′) from b as an FCI vector."""
        return self.algebra.overlaps(
            projection, self.inverse, bra_level=self.level, level=self.level, irreps=(irrep, 0)
        )

    def bra(self, projection: Floats) -> Floats:
        """⟨b|exp(−T′) H X_μ|wave⟩ − ⟨b|X_μ|Ω⟩: the two halves of the commutator."""
        b = self.embedding.expand(projection)
        image = self._hamiltonian(self.left_wave(b), transposed=True)
        overlaps = partial(self.algebra.overlaps, level=self.amplitude_level)
        gradient = overlaps(image, self.wave, bra_level=self.level + 2)
        gradient -= overlaps(b, self.omega, bra_level=self.level)
        return self.embedding.project(gradient)

    def exp(self, exponent: Floats) -> Floats:
        full = self.embedding.expand(exponent)
        return self.embedding.project(
            self.algebra.exp(full, x_level=self.amplitude_level, level=self.level)
        )

    def overlaps(self, bra: Floats, ket: Floats) -> Floats:
        """⟨bra|X_μ|ket⟩ for the μ that can carry an amplitude."""
        left, right = self.embedding.expand(bra), self.embedding.expand(ket)
        return self.embedding.project(
            self.algebra.overlaps(left, right, bra_level=self.level, level=self.amplitude_level)
        )

    def orbital_gradient(self, projection: Floats) -> Floats:
        left = self.left_wave(self.embedding.expand(projection))
        image = self._hamiltonian(left, transposed=True)
        commutator = self.space.density(image, self.wave, 0)
        commutator -= self.space.density(left, self._image, 0)
        active = self.layout.partition.active
        return commutator[:, active, active]

    def state_vectors(self, projection: Floats, *, whole: bool = False) -> tuple[Floats, Floats]:
        """Bra and ket in the unrotated orbitals. The ket is `whole`, or all that the bra sees."""
        bra, ket = self.left_wave(self.embedding.expand(projection)), self.wave
        if whole:
            ket = self.algebra.exp(self._exponent, x_level=self.amplitude_level, level=ALL_LEVELS)
        if self._rotation is None:
            return bra, ket
        rotate = self._rotation.to_orthonormal
        return rotate(bra, bra=True), rotate(ket, bra=False)

    def spin_square(self, projection: Floats) -> float:
        bra, ket = self.state_vectors(projection)
        return float(bra @ self.space.spin_square(ket, 0))

    def density(self, projection: Floats) -> Floats:
        return self.space.density(*self.state_vectors(projection), 0).sum(axis=0)

    def two_particle_density(self, projection: Floats) -> Floats:
        return self.space.two_particle_density(*self.state_vectors(projection), 0)

    def pair_density(self, projection: Floats) -> PairDensity:
        return pair_density(self.space, self.layout.partition, *self.state_vectors(projection))

    def density_operator(self, projection: Floats) -> dict[str, Numbers]:
        return stored_factors(self.space, 0, *self.state_vectors(projection, whole=True))

    def linearize(self, layout: Layout) -> DeterminantLinearization:
        return DeterminantLinearization(self, layout)


def stored_factors(
    space: DeterminantSpace, irrep: int, bra: Floats, ket: Floats
) -> dict[str, Numbers]:
    """The density operator over determinants with ascending creators, α before β."""
    alpha, beta = space.string_pairs(irrep)
    phases = space.alpha.phase[alpha] * space.beta.phase[beta]
    return {
        "ket": phases * ket,
        "bra": phases * bra,
        "alpha_strings": space.alpha.masks[alpha],
        "beta_strings": space.beta.masks[beta],
    }


class DeterminantLinearization:
    """Adding X = Σ x_ν X_ν to T′ adds X|wave⟩ to the ket, and −⟨b|exp(−T′) X to the bra."""

    def __init__(self, engine: DeterminantEngine, layout: Layout) -> None:
        self._engine, self._irrep, self._level = engine, layout.irrep, engine.level
        self._embedding = Embedding(engine.space, layout)

    def _times(self, x: Floats, symmetric: Floats, *, above: int = 0) -> Floats:
        """X v for a totally symmetric v, up to `above` levels over the manifold's."""
        level, irreps = self._level, (self._irrep, 0)
        return self._engine.algebra.product(
            x, symmetric, x_level=level, level=level + above, irreps=irreps
        )

    def _overlaps(self, bra: Floats, ket: Floats, *, varied: str, above: int = 0) -> Floats:
        """⟨bra|X_μ|ket⟩, where the `varied` side is the one with this irrep."""
        irreps = (self._irrep, 0) if varied == "bra" else (0, self._irrep)
        return self._engine.algebra.overlaps(
            bra, ket, bra_level=self._level + above, level=self._level, irreps=irreps
        )

    def _raised(self, left: Floats, irrep: int) -> Floats:
        """⟨left|H, which reaches two levels higher."""
        return self._engine.sigma(left, irrep, level_in=self._level, level_out=self._level + 2)

    def _omega_change(self, x: Floats, wave_change: Floats) -> Floats:
        """exp(−T′) [H, X] exp(T′)|Φ0⟩, where `wave_change` is X|wave⟩."""
        engine, level = self._engine, self._level
        image = engine.sigma(wave_change, self._irrep, level_in=level + 2, level_out=level)
        return self._times(image, engine.inverse) - self._times(x, engine.omega)

    def jacobian(self, direction: Floats) -> Floats:
        x = self._embedding.expand(direction)
        wave_change = self._times(x, self._engine.wave, above=2)
        return self._embedding.project(self._omega_change(x, wave_change))

    def transposed_jacobian(self, direction: Floats) -> Floats:
        engine, y = self._engine, self._embedding.expand(direction)
        image = self._raised(engine.left_wave(y, self._irrep), self._irrep)
        return self._embedding.project(
            self._overlaps(image, engine.wave, varied="bra", above=2)
            - self._overlaps(y, engine.omega, varied="bra")
        )

    def hessian(self, projection: Floats, direction: Floats) -> Floats:
        """The change of `DeterminantEngine.bra` through its three factors: bra, wave and Ω."""
        engine, x = self._engine, self._embedding.expand(direction)
        b = engine.embedding.expand(projection)
        left, wave_change = engine.left_wave(b), self._times(x, engine.wave, above=2)
        left_change = -self._overlaps(left, x, varied="ket")
        return self._embedding.project(
            self._overlaps(
                self._raised(left_change, self._irrep), engine.wave, varied="bra", above=2
            )
            + self._overlaps(self._raised(left, 0), wave_change, varied="ket", above=2)
            - self._overlaps(b, self._omega_change(x, wave_change), varied="ket")
        )

    def spin_jacobian(self, direction: Floats) -> Floats:
        engine, x = self._engine, self._embedding.expand(direction)
        spin_square = engine.space.spin_square
        commutator = spin_square(self._times(x, engine.wave, above=2), self._irrep)
        commutator -= self._times(x, spin_square(engine.wave, 0))
        return self._embedding.project(self._times(commutator, engine.inverse))

    def perturbation(self, projection: Floats, operator: Floats) -> tuple[Floats, Floats]:
        engine, irrep = self._engine, self._irrep
        b = engine.embedding.expand(projection)
        omega = self._times(engine.space.one_body(operator, engine.wave, 0, irrep), engine.inverse)
        image = engine.space.one_body(operator.T, engine.left_wave(b), 0, irrep)
        gradient = self._overlaps(image, engine.wave, varied="bra", above=2)
        gradient -= self._overlaps(b, omega, varied="ket")
        return self._embedding.project(omega), self._embedding.project(gradient)
