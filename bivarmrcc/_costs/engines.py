"""Each engine's peak memory, and a rough time.

Memory is counted from the arrays that the code holds: what stays throughout, and the largest of
the stages that follow one another. Constants that had to be measured say so, and
`make benchmark-memory` checks the sum. Times only rank the engines and size a Slurm request.
"""

from dataclasses import dataclass, replace
from math import comb

from .._cc.footprint import SolverBytes, excitation_bytes, solver_bytes
from .._cc.manifold import amplitude_level
from .._ci.bits import count_strings
from .._errors import InputError
from .._integrals.footprint import count_pairs, stored_numbers
from .._model.problem import Method, Partition
from .._native.sigma import padded_width
from .._response.footprint import response_bytes
from .._tensor.footprint import footprint
from .._triples.footprint import footprint as triples_footprint
from .counts import count_amplitudes, count_by_level_and_rank, count_fci
from .gradient import ladder_factor_bytes, pair_density_bytes

_NUMBER = 8  # bytes

# Measured, in bytes.
_LIBRARIES = 125e6  # Python with NumPy, SciPy, PySCF and HDF5
_EACH_THREAD = 1e6  # its stack, and the part of BLAS's buffer that it touches
_HEAP_SLACK = 1.05  # freed arrays leave gaps that the allocator keeps

_DAVIDSON_VECTORS = 65  # of FCI's one root: basis, images, Ritz vectors, residuals
_SOLUTION_VECTORS = 8  # beside (T): t, λ, the density operator, and t in its layout with the signs
_PAIR_DENSITY_COPIES = 4  # the sum, one spin block, and two terms being added

# FCI vectors.
_KET_VECTORS = 5  # T′, exp(T′), exp(−T′), the image under H, and Ω; and one more is being made
_BRA_VECTORS = 5  # b, its product with exp(−T′), the image under H, and the gradient's two terms
_PROPERTY_VECTORS = 4  # the stored bra and ket with their strings, and as many while they are made
_LEVEL_THREE_VECTORS = (
    8  # of (T), to level 3: signs, addresses, outer orbitals, L, Ω and their terms
)
# Bytes for a string's single replacement, its double one, and a product of two strings. The first
# and the last include the copies that sorting makes.
_LINK, _DOUBLE_LINK, _STRING_PRODUCT = 130, 12, 90
_MOST_IN_32_BITS = 2**31 - 1

# Measured on two cores.
TENSOR_SET_UP_SECONDS = 0.6
_SECONDS_PER_DETERMINANT = 4e-8  # for one side in one iteration, at level 2
_SECONDS_PER_ITERATION = 2e-3
_SECONDS_PER_TABLE_BYTE = (
    1e-8  # with electrons of mostly one spin, the strings' tables take longest
)
_FCI_SECONDS_PER_DETERMINANT_AND_ORBITAL, _COMPARISON_SECONDS_PER_DETERMINANT = 8e-7, 2e-6
_EXPONENTIAL_COST, _TENSOR_BRA_COST = 8, 1.5  # in iterations of a linear side, and of a ket
_TRIPLES_SECONDS_PER_FLOP = 4e-11
_ITERATIONS = 14
# In whole solutions of the amplitudes.
_COST_OF_A_STATE, _COST_OF_A_FREQUENCY, _COST_OF_ADAPTIVITY = 1, 2, 15


@dataclass(frozen=True)
class Cost:
    memory: float
    seconds: float
    unaddressable: InputError | None = None  # why no amount of memory would do
    scratch: float = 0.0  # bytes on disk


def _process_bytes(arrays: float, threads: int) -> float:
    return _LIBRARIES + _EACH_THREAD * threads + _HEAP_SLACK * arrays


def _integral_bytes(partition: Partition) -> float:
    return _NUMBER * stored_numbers(partition.irreps, partition.n_vectors)


def _solver_bytes(partition: Partition, method: Method, size: float, threads: int) -> SolverBytes:
    n_model = float(count_by_level_and_rank(partition, 0).sum())
    n_amplitudes = count_amplitudes(partition, method)
    return solver_bytes(
        partition, method, size=size, n_model=n_model, n_amplitudes=n_amplitudes, threads=threads
    )


def _count_irreps(partition: Partition) -> int:
    """That excitations can have."""
    return int((count_pairs(partition.irreps) > 0).sum())


def _iterations(method: Method) -> float:
    """With response and orbital steps counted as so many iterations."""
    frequencies = method.wants_response * (1 + len(method.frequencies))
    return _ITERATIONS * (
        1
        + _COST_OF_A_STATE * method.excited_states
        + _COST_OF_A_FREQUENCY * frequencies
        + _COST_OF_ADAPTIVITY * (method.orbital_adaptive != "off")
    )


def _two_particle_bytes(partition: Partition, method: Method) -> float:
    wanted = "two_particle_density" in method.properties
    return float(_NUMBER * _PAIR_DENSITY_COPIES * partition.n_orbitals**4 * wanted)


def _string_bytes(partition: Partition, *, products: bool) -> float:
    """The strings' links and same-spin Hamiltonian, and their products."""
    n, total = partition.n_orbitals, 0.0
    for k in set(partition.electrons):
        doubles = comb(k, 2) * comb(n - k, 2) / len(set(partition.irreps.tolist()))
        masks = 2 * n * n  # of the allowed replacements, while the links are made
        total += comb(n, k) * float(_LINK * k * (n - k + 1) + _DOUBLE_LINK * doubles + masks)
        if products:
            pairs = sum(comb(k, r) * comb(n - k, r) * comb(2 * r, r) for r in range(k + 1))
            total += float(_STRING_PRODUCT * pairs)
    return total


def _unaddressable_strings(partition: Partition) -> InputError | None:
    """σ numbers the pairs (β string of one irrep, orbital pair) in 32 bits, as it does strings."""
    counts = count_strings(partition.irreps)
    alpha, beta = (counts[n] for n in partition.electrons)
    width = padded_width(int(count_pairs(partition.irreps).max()))
    if max(float(beta.max()) * width, float(alpha.sum())) <= _MOST_IN_32_BITS:
        return None
    return InputError(
        f"the determinant engine cannot address {alpha.sum():,.0f} α and {beta.sum():,.0f} β "
        "strings. More memory does not help: use symmetry, freeze more orbitals, or use a smaller "
        "basis.",
        key="memory",
    )


def determinant_cost(partition: Partition, method: Method, threads: int) -> Cost:
    determinants, alpha, beta = count_fci(partition)
    vector, matrix = _NUMBER * determinants, _NUMBER * alpha * beta  # a matrix ignores symmetry
    fci, pairs = vector * _DAVIDSON_VECTORS + matrix, _two_particle_bytes(partition, method)
    obstacle = _unaddressable_strings(partition)
    # σ needs every integral, also where the orbitals came with Cholesky vectors.
    explicit = _NUMBER * stored_numbers(partition.irreps, None) * (partition.n_vectors is not None)
    if method.name == "fci":
        arrays = _integral_bytes(partition) + _string_bytes(partition, products=False) + fci + pairs
        arrays += explicit
        seconds = _FCI_SECONDS_PER_DETERMINANT_AND_ORBITAL * determinants * partition.n_orbitals
        return Cost(_process_bytes(arrays, threads), seconds, obstacle)
    level, whole, bra = amplitude_level(method), method.name == "mrecc", method.solves_bra
    size = determinants if whole else count_by_level_and_rank(partition, level).sum()
    solver = _solver_bytes(partition, method, size, threads)
    tables = _string_bytes(partition, products=True)
    held = solver.held + _integral_bytes(partition) + explicit + tables + vector * _KET_VECTORS
    stages = [solver.iterating + vector * (_BRA_VECTORS if bra else 1), solver.saving]
    if bra:
        properties = [
            vector * _PROPERTY_VECTORS
            + response_bytes(partition, method, size, _count_irreps(partition)),
            matrix * method.wants_response,
            pairs and pairs + 2 * matrix,
            fci * method.compare_fci,
            ("gradient" in method.properties)
            * 3
            * _NUMBER
            * partition.active.stop
            * partition.n_orbitals**3,
        ]
        stages.append(solver.solution + vector * _PROPERTY_VECTORS + max(properties))
    sides = (1 + bra) * (_EXPONENTIAL_COST if whole else max(level - 1, 1))
    each = _SECONDS_PER_DETERMINANT * determinants * sides + _SECONDS_PER_ITERATION
    comparison = _COMPARISON_SECONDS_PER_DETERMINANT * determinants * method.compare_fci
    seconds = _SECONDS_PER_TABLE_BYTE * tables + each * _iterations(method) + comparison
    return Cost(_process_bytes(held + max(stages), threads), seconds, obstacle, solver.scratch)


def tensor_cost(partition: Partition, method: Method, threads: int) -> Cost:
    size, bra = float(count_by_level_and_rank(partition, 2).sum()), method.solves_bra
    tensors, obstacle = footprint(partition, size), None
    try:
        tensors.check_addresses()
    except InputError as error:
        obstacle = error.with_traceback(None)
    solver = _solver_bytes(partition, method, size, threads)
    n_irreps = _count_irreps(partition) if method.wants_response else 0
    held = solver.held + _integral_bytes(partition) + tensors.integral_table + tensors.algebra
    held += tensors.tables(bra, max(n_irreps, 1)) + tensors.bindings(bra, n_irreps)
    held += bra * tensors.intermediates
    if method.scratch_file:
        packs, one_run = 0.0, tensors.lean_run(bra, threads)
    else:
        packs, one_run = tensors.packs(bra), tensors.ladder
        held += packs + tensors.arena(bra, threads)
    properties = [one_run]
    if "two_particle_density" in method.properties or method.orbital_adaptive != "off":
        pairs = _two_particle_bytes(partition, method)
        properties.append(tensors.vertex_derivatives + one_run + pairs)
    if "gradient" in method.properties:  # the ladder's factors go before the derivatives come
        derivatives = tensors.vertex_derivatives + one_run - packs  # which are dropped first
        passing = max(derivatives, ladder_factor_bytes(partition, size))
        properties.append(pair_density_bytes(partition, size) + passing)
    if method.wants_response:
        # The Hessian needs all adjoints, and the tangents of all of the ket's intermediates.
        derivatives = (2 + bool(method.excited_states)) * tensors.intermediates + one_run
        properties.append(derivatives + response_bytes(partition, method, size, n_irreps))
    stages = [solver.iterating + one_run, solver.saving, solver.solution + bra * max(properties)]
    each = tensors.seconds * (1 + _TENSOR_BRA_COST * bra)
    seconds = TENSOR_SET_UP_SECONDS + each * _iterations(method)
    memory = _process_bytes(held + max(stages), threads)
    if not method.compare_fci:
        return Cost(memory, seconds, obstacle, solver.scratch)
    fci = determinant_cost(partition, method, threads)
    seconds += _COMPARISON_SECONDS_PER_DETERMINANT * count_fci(partition)[0]
    memory = max(memory, fci.memory + _HEAP_SLACK * held)
    return Cost(memory, seconds, obstacle or fci.unaddressable, solver.scratch)


def with_triples_cost(solver: Cost, engine: str, partition: Partition, threads: int) -> Cost:
    """(T) begins when the solver's arrays are gone, but for those of the solution."""
    size = float(count_by_level_and_rank(partition, 2).sum())
    each = _NUMBER * _SOLUTION_VECTORS + 2 * excitation_bytes(partition, Method())
    held = _integral_bytes(partition) + size * each
    if engine == "tensor":
        numbers, flops = triples_footprint(partition)
        seconds = flops * _TRIPLES_SECONDS_PER_FLOP
    else:
        determinants = count_fci(partition)[0]
        numbers = _LEVEL_THREE_VECTORS * count_by_level_and_rank(partition, 3).sum()
        numbers += _KET_VECTORS * determinants + _string_bytes(partition, products=True) / _NUMBER
        seconds = 3 * _SECONDS_PER_DETERMINANT * determinants
    memory = _process_bytes(held + _NUMBER * numbers, threads)
    return replace(solver, memory=max(solver.memory, memory), seconds=solver.seconds + seconds)
