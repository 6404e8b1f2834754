"""What a vector says about the state: its leading determinants, and signs of a poor model space."""

from bisect import bisect_right

import numpy as np

from .._algebra.layout import Layout
from .._model.arrays import Floats, Ints
from .._model.problem import Problem
from .._model.solution import Determinant

_SMALL_REFERENCE_WEIGHT = 0.2
_LARGE_AMPLITUDE = 0.2


def occupation_label(alpha: int, beta: int, n_orbitals: int) -> str:
    return "".join("0ab2"[(alpha >> p & 1) + 2 * (beta >> p & 1)] for p in range(n_orbitals))


def heaviest(vector: Floats, most: int = 6, smallest: float = 0.05) -> Ints:
    """Indices by falling weight, of those that hold at least `smallest` of the length."""
    weights = np.abs(vector) / np.linalg.norm(vector)
    large = np.flatnonzero(weights >= min(smallest, weights.max()))
    return large[np.argsort(-weights[large].round(8), kind="stable")][:most]


def _parts(layout: Layout, index: int) -> tuple[Ints, Ints, int]:
    """The inactive holes, external particles and active monomial of one element."""
    group = layout.groups[bisect_right(layout.groups, index, key=lambda g: g.start) - 1]
    row, column = divmod(index - group.start, len(group.monomials))
    (holes,), (particles,) = group.outer(np.array([row]))
    return holes, particles, int(group.monomials[column])


def _label(problem: Problem, layout: Layout, index: int) -> str:
    """Such as "2a0 -3a +9a": the active occupations, then the outer holes and particles."""
    holes, particles, monomial = _parts(layout, index)
    n, m = layout.partition.n_orbitals, layout.active.n_orbitals
    occupied = monomial ^ layout.active.reference
    words = [occupation_label(occupied, occupied >> m, m)]
    for mark, orbitals in (("-", holes), ("+", particles)):
        words += [f"{mark}{problem.orbital_number(p % n)}{'ab'[p // n]}" for p in orbitals]
    return " ".join(words).strip() or "reference"


def leading_determinants(
    problem: Problem, layout: Layout, vector: Floats, *, first: int | None = None
) -> list[Determinant]:
    """Normalised coefficients of X_μ|Φ0⟩. `vector` may end after the model part."""
    indices = heaviest(vector).tolist()
    if first is not None:
        indices = [first, *(index for index in indices if index != first)]
    scale = np.linalg.norm(vector)
    return [
        Determinant(_label(problem, layout, i), float(layout.signs[i] * vector[i] / scale))
        for i in indices
    ]


def model_space_warnings(problem: Problem, layout: Layout, ket: Floats) -> list[str]:
    """`ket` holds c and t. An amplitude is judged by its effect, the element of T C|Φ0⟩."""
    c, warnings = ket[layout.model], []
    if (weight := 1 / (c @ c)) < _SMALL_REFERENCE_WEIGHT:
        warnings.append(
            f"The formal reference has only {weight:.0%} of the model-space weight, so the result "
            "may depend on its choice. Keep `fois: true`, and check ⟨S²⟩."
        )
    external = layout.internal.times(c, ket)
    np.abs(external, out=external)
    external[layout.model] = 0.0
    large = np.flatnonzero(external > _LARGE_AMPLITUDE)
    if len(large):
        outer = [_parts(layout, index)[:2] for index in large[np.argsort(-external[large])][:8]]
        orbitals = np.concatenate([part for pair in outer for part in pair])
        numbers = sorted(
            {problem.orbital_number(p) for p in orbitals % layout.partition.n_orbitals}
        )
        warnings.append(
            f"External amplitudes reach {external.max():.2f}, which is large. Make orbital(s) "
            f"{', '.join(map(str, numbers))} active."
        )
    return warnings
