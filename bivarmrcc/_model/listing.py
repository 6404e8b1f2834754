"""What is known of a state because it stands in a job's list. Places count from 0."""

from dataclasses import dataclass

from .arrays import Floats


@dataclass(frozen=True)
class Twin:
    """An earlier state that a symmetry operation turns into this one, formal reference and all."""

    place: int
    turn: Floats  # [3, 3]: the operation, about `centre`
    centre: Floats
    charge: int  # of the molecule, whose dipole moment depends on the origin unless it is 0
    fixes_atoms: bool


@dataclass(frozen=True)
class Term:
    """The states that symmetry makes degenerate with this one."""

    first: int  # the place of the first that is listed, which tells terms apart
    is_whole: bool = True  # whether all are listed
    symbol: str | None = None  # such as ³P or ¹Δg, for an atom or a linear molecule
    momentum: int | None = None  # its L or Λ


@dataclass(frozen=True)
class Listed:
    name: str
    place: int
    request: str  # the job's list without its names, as JSON, which a restart compares
    # The keys of every state in the list, as JSON. With shared orbitals they are complete, and
    # have the roots of this geometry.
    entries: str
    term: Term
    e_casci: float | None = None
    twin: Twin | None = None
    active_dipole: Floats | None = None  # [axis, t, u] = −⟨t|r|u⟩, if the orbitals are shared
