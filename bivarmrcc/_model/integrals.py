"""What the program asks of two-electron integrals, however they are stored."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, Protocol

from .arrays import Floats, Ints

# The loosest power of ten that keeps an acene within 1e-5 hartree: see docs/integrals.md.
CHOLESKY_THRESHOLD = 1e-7

Form = Literal["auto", "exact", "cholesky", "fitted"]
# A name; or for each element and any "default", a name or shells. None is the basis's own partner.
AuxiliaryChoice = str | dict[str, str | list[Any]] | None


@dataclass(frozen=True)
class IntegralChoice:
    """`auto` means exact integrals if they fit in memory."""

    form: Form = "auto"
    threshold: float = CHOLESKY_THRESHOLD  # the largest error of an integral, in hartree
    auxiliary: AuxiliaryChoice = None
    prefers_fitted: bool = False  # then `auto` leaves exact integrals as soon as they are large

    @property
    def has_vectors(self) -> bool:
        return self.form in ("cholesky", "fitted")

    @property
    def error(self) -> float | None:
        """The threshold if Cholesky vectors are decided on."""
        return self.threshold if self.form == "cholesky" else None


class Integrals(Protocol):
    """Real (pq|rs), in chemists' notation, over n functions that each belong to one irrep.

    No method promises an n⁴ array, so a factorised form, (pq|rs) = Σ_J L[J, p, q] L[J, r, s], can
    serve them all. Code that does need every element asks `_integrals.exact.explicit` for them.
    """

    irreps: Ints  # [p]
    pair_irrep: Ints  # [p, q]
    pairs: list[tuple[Ints, Ints]]  # for each irrep, its pairs p ≥ q
    position: Ints  # [p, q]: the place of that pair, in either order, among those of its irrep
    threshold: float | None  # of Cholesky vectors; None for exact and for fitted integrals

    @property
    def n_vectors(self) -> tuple[int, ...] | None:
        """The Cholesky or fitted vectors of each irrep; None for exact integrals."""

    def values(self, p: Ints, q: Ints, r: Ints | int, s: Ints) -> Floats:
        """The block (pq|rs), for index arrays that broadcast together."""

    def rows(self, p: Ints, q: Ints) -> Floats:
        """[k, position[r, s]] = (p[k] q[k]|rs), for one or more pairs that share their irrep."""

    def coulomb_exchange(self, density: Floats) -> tuple[Floats, Floats]:
        """J_pq = Σ (pq|rs) D_rs and K_pq = Σ (ps|rq) D_rs, for any D with few non-zeros."""

    def coulomb(self, density: Floats) -> Floats:
        """J alone, of any D."""

    def mean_field(self, density: Floats) -> Floats:
        """J − K/2 of a symmetric and totally symmetric D. It may cache for the next call."""

    def exchange(self, density: Floats) -> Floats:
        """K alone, of such a D."""

    def active_pairs(self, active: Floats, irreps: Ints) -> tuple[Floats, Floats]:
        """(uv|pq) and (pu|qv) as [u, v, p, q], for the columns u and v of `active`."""

    def selected(self, orbitals: Ints) -> Integrals:
        """The integrals over some of the functions, in this order."""

    def transformed(self, coefficients: Floats, irreps: Ints) -> Integrals:
        """The integrals over the columns of `coefficients`, whose labels are `irreps`."""

    def fingerprint(self) -> tuple[float, float]:
        """Two numbers by which a restart knows these integrals again."""
