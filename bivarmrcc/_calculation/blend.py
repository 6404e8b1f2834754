"""Averages the solutions from several formal references, so that a curve has no step.

The energy depends a little on which model determinant is the formal reference. Let c_k(j) be the
coefficient of determinant k in the solution from reference j, in which c_j(j) = 1. Reference k gets
the weight

    w_k ∝ Π_j s(ln|c_k(j)| / ln WINDOW)        over the other references j,

where s rises smoothly from 0 at −1 to 1 at +1. A determinant that any solution shows to be WINDOW
times behind has no weight, and so need not be solved from. The first reference is the leading one
of CASCI, whatever came before in a scan.
"""

from collections.abc import Callable
from dataclasses import replace
from math import log, prod
from typing import Any

import numpy as np

from .._cc.model_space import ModelSpace, reference_bits
from .._cc.properties import set_density
from .._model.problem import Method, Partition, Problem
from .._model.reported import Blend
from .._model.solution import FIELDS, Observer, Solution

WINDOW = 2.0
_OF_THE_FIRST_ALONE = frozenset({"polarizability", "effective_hamiltonian"})


def blended(
    problem: Problem,
    method: Method,
    earlier: Solution | None,
    solve: Callable[[Problem, Method, Solution | None], Solution],
    observer: Observer,
) -> Solution:
    """`solve` gives one reference's solution, with the help of an earlier one from it."""
    partition, model_space = problem.partition, ModelSpace(problem)
    known = _by_reference(partition, earlier)
    own = replace(method, keep_reference=True, blend_references=False)
    reference: int | None = _first_twin(
        partition, model_space.leading_determinant(model_space.vector)
    )
    views: dict[int, dict[int, float]] = {}  # [j][k] = |c_k(j)|
    while reference is not None:
        others = [part for bits, part in known.items() if bits != reference]
        observer.took_reference(len(views) + 1, others)
        found = solve(replace(problem, reference=reference), own, known.get(reference))
        if not found.converged:
            return replace(found, blend=others)
        known[reference], views[reference] = found, _heavy_determinants(partition, found)
        reference = _next_reference(views)
        if reference is not None and observer.should_stop():
            return replace(found, converged=False, e_cc=None, blend=[*others, found])
        own = own.for_its_state_alone(own.properties - _OF_THE_FIRST_ALONE)
    if len(views) == 1:
        return found
    weights = {k: prod(_step(views[j].get(k, 0.0)) for j in views if j != k) for k in views}
    total = sum(weights.values())
    return _averaged(
        problem, [replace(known[k], blend_weight=w / total) for k, w in weights.items()]
    )


def _step(size: float) -> float:
    """s(ln size / ln WINDOW). Its first two derivatives vanish at both ends."""
    t = (log(np.clip(size, 1 / WINDOW, WINDOW), WINDOW) + 1) / 2
    return t**3 * (10 - 15 * t + 6 * t**2)


def _first_twin(partition: Partition, bits: int) -> int:
    """With M_S = 0, exchanging α and β gives an equivalent reference. The lower stands for both."""
    m, (n_alpha, n_beta) = partition.n_active, partition.active_electrons
    return min(bits, bits >> m | (bits & (1 << m) - 1) << m) if n_alpha == n_beta else bits


def _by_reference(partition: Partition, solution: Solution | None) -> dict[int, Solution]:
    """A blend repeats the amplitudes of one of its parts, which come last and so prevail."""
    parts = [solution, *(solution.blend or ())] if solution else []
    return {
        _first_twin(partition, reference_bits(partition, part.amplitudes.reference)): replace(
            part, blend=None, blend_weight=None
        )
        for part in parts
        if part.amplitudes
    }


def _heavy_determinants(partition: Partition, solution: Solution) -> dict[int, float]:
    """|c| of those within the window."""
    amplitudes, sizes = solution.amplitudes, dict[int, float]()
    assert amplitudes is not None
    reference, model = reference_bits(partition, amplitudes.reference), amplitudes.model
    for row in np.flatnonzero(abs(amplitudes.c) > 1 / WINDOW):
        moved = np.append(model.holes[row], model.particles[row]).astype(int)
        bits = _first_twin(partition, reference ^ reference_bits(partition, moved[moved >= 0]))
        sizes[bits] = max(sizes.get(bits, 0.0), float(abs(amplitudes.c[row])))
    return sizes


def _next_reference(views: dict[int, dict[int, float]]) -> int | None:
    """The heaviest that is within the window of every solution so far."""
    first, *later = views.values()
    waiting = [k for k in first if k not in views and all(k in view for view in later)]
    return min(waiting, key=lambda k: (-round(first[k], 4), k), default=None)


def _combined(rule: Blend, values: list[Any], weights: list[float]) -> Any:
    """One field of the blend, from that of each part."""
    if rule is Blend.FIRST:
        return values[0]
    if rule is Blend.ANEW or any(value is None for value in values):
        return None
    if rule is Blend.MEAN:
        return sum(weight * value for weight, value in zip(weights, values, strict=True))
    if rule is Blend.LEAST:
        return min(values)
    entries = None if np.isscalar(values[0]) else dict.fromkeys(x for own in values for x in own)
    if entries is None:
        return sum(values)
    if rule is Blend.UNION:
        return list(entries)
    return {key: sum(own.get(key, 0.0) for own in values) for key in entries}


def _averaged(problem: Problem, parts: list[Solution]) -> Solution:
    """Each field by the rule that it is declared with."""
    weights = [part.blend_weight or 0.0 for part in parts]
    fields = {
        name: _combined(each.blend, [getattr(part, name) for part in parts], weights)
        for name, each in FIELDS.items()
    }
    solution = replace(Solution(**fields), blend=parts)
    if solution.density is not None:
        set_density(solution, problem, solution.density)
    return solution
