"""Models of each engine's peak memory and time, fitted to measured runs on two cores.

`make benchmark-large` checks the memory. Times only rank the engines and size a Slurm request.
"""

from dataclasses import dataclass
from math import comb

from .._cc.diis import HISTORY
from .._cc.manifold import amplitude_level
from .._cc.preconditioner import DENSE_LIMIT
from .._model.problem import Method, Partition
from .._tensor.footprint import footprint
from .counts import count_amplitudes, count_by_level_and_rank, count_fci, count_integrals

_LIBRARIES = 150e6  # bytes
_ITERATIONS = 16
TENSOR_SET_UP_SECONDS = 0.6


@dataclass(frozen=True)
class Cost:
    memory: float
    seconds: float


def _solves_bra(method: Method) -> bool:
    closed = method.fois and not method.fois_threshold and amplitude_level(method) == 2
    return method.wants_bra or method.name == "mrecc" or (method.name == "mrcc" and not closed)


def _solver_bytes(partition: Partition, method: Method, layout_size: float) -> tuple[float, float]:
    """What the solver holds throughout, and what it adds while it iterates."""
    rows, n_model = 1 + _solves_bra(method), count_by_level_and_rank(partition, 0).sum()
    # Each element's excitation is spelt out in 2-byte orbital numbers, and copied for a checkpoint.
    rank = min(sum(partition.active_electrons) + amplitude_level(method), sum(partition.electrons))
    tables = 40 * n_model**1.6 + 200 * min(n_model, DENSE_LIMIT) ** 2
    held = layout_size * (8 * (5 + 4 * rows) + 4 * rank) + tables + 2 * count_integrals(partition)
    unknowns = rows * count_amplitudes(partition, method)
    return held, 8 * (2 * HISTORY + 5) * unknowns + layout_size * (24 * rows + 8 * rank)


def _response_vectors(method: Method) -> float:
    """Davidson's subspace and guesses, or GMRES's, and each irrep's tables."""
    return 70 + 22 * method.excited_states if method.wants_response else 0


def _products(method: Method) -> float:
    """Residual evaluations beyond the plain iterations, in units of them."""
    response = 8 * method.excited_states + 10 * method.wants_response * (
        1 + len(method.frequencies)
    )
    return 1 + response / 2 + 15 * (method.orbital_adaptive != "off")


def _two_particle_bytes(partition: Partition, method: Method) -> float:
    return 32.0 * partition.n_orbitals**4 * ("two_particle_density" in method.properties)


def _fci_tables(partition: Partition, *, products: bool) -> float:
    """Bytes of the strings' links and same-spin Hamiltonian, and of their products."""
    n, total = partition.n_orbitals, 0.0
    for k in set(partition.electrons):
        doubles = comb(k, 2) * comb(n - k, 2) / len(set(partition.irreps.tolist()))
        total += comb(n, k) * (130.0 * k * (n - k + 1) + 12 * doubles + 2 * n * n)
        if products:
            total += 90.0 * sum(comb(k, r) * comb(n - k, r) * comb(2 * r, r) for r in range(k + 1))
    return total


def _davidson_bytes(determinants: float, n_roots: int) -> float:
    return 8 * determinants * (2 * (6 * n_roots + 18) + 7 * n_roots + 10)


def determinant_cost(partition: Partition, method: Method) -> Cost:
    determinants, alpha, beta = count_fci(partition)
    matrices = 8 * alpha * beta  # some operations ignore the symmetry
    if method.name == "fci":
        memory = _fci_tables(partition, products=False) + _davidson_bytes(determinants, 1)
        memory += matrices + _two_particle_bytes(partition, method)
        return Cost(_LIBRARIES + memory, 8e-7 * determinants * partition.n_orbitals)
    level, whole = amplitude_level(method), method.name == "mrecc"
    size = determinants if whole else count_by_level_and_rank(partition, level).sum()
    held, iterating = _solver_bytes(partition, method, size)
    held += _fci_tables(partition, products=True) + 8 * determinants * (
        3 if _solves_bra(method) else 1
    )
    stages = [iterating + 8 * determinants * (12 if whole else 2)]
    if _solves_bra(method):
        stored = 8 * determinants * 4
        stages += [stored + 8 * determinants * 4, stored + matrices * method.wants_response]
        if pairs := _two_particle_bytes(partition, method):
            stages.append(stored + pairs + 2 * matrices)
        stages += [stored + 8 * (size * _response_vectors(method) + determinants * 5)]
        stages += [stored + method.compare_fci * (_davidson_bytes(determinants, 1) + matrices)]
    each = 4e-8 * determinants * (1 + _solves_bra(method)) * (8 if whole else level - 1 or 1)
    seconds = (
        _ITERATIONS * (each + 2e-3) * _products(method) + 2e-6 * determinants * method.compare_fci
    )
    return Cost(_LIBRARIES + held + max(stages), seconds)


def tensor_cost(partition: Partition, method: Method) -> Cost:
    size, bra = count_by_level_and_rank(partition, 2).sum(), _solves_bra(method)
    alpha, beta = partition.active_electrons
    # Equal spins suggest a closed-shell reference, unless the state's irrep rules one out.
    share = 0.5 if alpha == beta and partition.state_irrep == 0 else 1.0
    tensors = footprint(partition, size)
    held, iterating = _solver_bytes(partition, method, size)
    operator = tensors.vertices + share * tensors.packs
    held += operator + tensors.tables + tensors.intermediates * (1.2 if bra else 0.4)
    stages = [iterating, operator * ("s2" in method.properties)]
    if "two_particle_density" in method.properties or method.orbital_adaptive != "off":
        stages.append(tensors.vertices + tensors.tables + _two_particle_bytes(partition, method))
    if method.wants_response:
        derivatives = 3 * tensors.intermediates + operator * bool(method.excited_states)
        stages.append(derivatives + 8 * size * _response_vectors(method))
    each = share * tensors.seconds * (1 + 1.5 * bra)
    cost = Cost(
        _LIBRARIES + held + max(stages),
        TENSOR_SET_UP_SECONDS + _ITERATIONS * each * _products(method),
    )
    if not method.compare_fci:
        return cost
    fci = determinant_cost(partition, method)
    return Cost(fci.memory + held, cost.seconds + 2e-6 * count_fci(partition)[0])
