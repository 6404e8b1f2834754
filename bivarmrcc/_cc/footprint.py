"""The memory that the solver takes beside the engine and the integrals, in bytes.

It is counted from the arrays that the code holds. Ω, T′ and the engine's other results are counted
here. A side is the ket, or the bra where that is solved for.
"""

from dataclasses import dataclass
from math import comb

from .._model.problem import Method, Partition
from .._numerics.history import BYTES_PER_ELEMENT, FEWEST_ROWS, capacity_for
from .manifold import amplitude_level
from .preconditioner import DENSE_LIMIT

_NUMBER = 8
_ORBITAL_NUMBERS = 4  # for each rank of an excitation: a hole and a particle
_SIGN_AND_GAP = 5  # of each element of a layout
_MASK_AND_PLACE = 1, 8  # of a truncated manifold: for each element, and for each amplitude
_DENSE_SECTOR_COPIES = 25  # measured: the preconditioner's modes, in squares of the model space
_PRODUCT_TABLES = 1500  # measured: for each product of one spin's monomials
_PANELS = 256  # each thread's, for each model determinant


@dataclass(frozen=True)
class SolverBytes:
    """`held` stays throughout. Each of the others comes on top of it, at a time of its own."""

    held: float
    iterating: float  # while the engine runs in an iteration
    saving: float  # while a checkpoint is made, between the engine's runs
    solution: float  # the result's amplitudes, from the properties on
    scratch: float  # on disk


def packed_share(partition: Partition, method: Method) -> float:
    """What is left of a vector's length with one of each two spin-flip partners.

    It is assumed that a totally symmetric state with M_S = 0 has a closed-shell reference.
    """
    alpha, beta = partition.active_electrons
    if alpha != beta or partition.state_irrep or not method.has_whole_fois:
        return 1.0
    return 0.5 + 0.3 / (1 + partition.n_inactive)


def excitation_bytes(partition: Partition, method: Method) -> float:
    """Of one element's holes and particles."""
    electrons = sum(partition.active_electrons)
    in_cas = min(electrons, 2 * partition.n_active - electrons)
    return _ORBITAL_NUMBERS * min(in_cas + amplitude_level(method), sum(partition.electrons))


def _active_bytes(partition: Partition, n_model: float, threads: int) -> float:
    """What grows with the active space alone."""
    m, k = partition.n_active, partition.active_electrons[0]
    products = sum(comb(k, r) * comb(m - k, r) * comb(2 * r, r) for r in range(k + 1))
    # Beyond the limit only the sectors with the most added or removed electrons are dense.
    dense = min(n_model, DENSE_LIMIT**2 / max(n_model, 1)) ** 2
    return float(
        _NUMBER * _DENSE_SECTOR_COPIES * dense + _PRODUCT_TABLES * products
    ) + _PANELS * n_model * (1 + threads)


def solver_bytes(
    partition: Partition,
    method: Method,
    *,
    size: float,
    n_model: float,
    n_amplitudes: float,
    threads: int = 1,
) -> SolverBytes:
    """For a layout of `size` elements."""
    sides, whole = 1 + method.solves_bra, n_amplitudes + n_model >= size
    together = method.couples_bra(closed=method.has_whole_fois) or method.orbital_adaptive != "off"
    iterated = sides if together else 1
    truncation = 0 if whole else _MASK_AND_PLACE[0] * size + _MASK_AND_PLACE[1] * n_amplitudes
    # Each side's amplitudes and its residual, the projection, T′ and Ω.
    held = size * (_SIGN_AND_GAP + _NUMBER * (sides + iterated + method.solves_bra + 2))
    held += truncation + _active_bytes(partition, n_model, threads)
    unknowns = iterated * (n_amplitudes + n_model) * packed_share(partition, method)
    rows = min(capacity_for(unknowns), method.convergence.max_iterations)
    history = BYTES_PER_ELEMENT * rows * unknowns
    in_memory = BYTES_PER_ELEMENT * FEWEST_ROWS * unknowns if method.scratch_file else history
    iterating = in_memory + _NUMBER * 2 * unknowns  # with the present point and the best
    spelt_out = excitation_bytes(partition, method) * (size + n_amplitudes * (not whole))
    solution = spelt_out + _NUMBER * sides * size
    saving = iterating + solution + _NUMBER * sides * size
    return SolverBytes(held, iterating, saving, solution, history * method.scratch_file)
