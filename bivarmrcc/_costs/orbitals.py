"""The memory that the orbitals and the integral transformation take."""

import numpy as np

from .._errors import InputError
from .._integrals.footprint import BATCH_WIDTH, count_pairs, expected_vectors, stored_numbers
from .._model.arrays import Ints
from .._model.request import OrbitalRequest
from .._native.pair_algebra import TILE_WIDTH
from .._native.threads import max_threads
from .form import ExactTooLarge, Vectors, check_exact, check_small, refuse_fitting

MOST_OCCUPIED, MOST_EMPTY = 20, 28  # of the valence space in which the starts compete
_NUMBER = 8  # bytes
LIBRARY_BYTES = 135e6  # measured: Python with NumPy, SciPy, PySCF and HDF5
# CASSCF's arrays over two active and two general orbitals: (uv|PQ) and (Pu|Qv) at the present
# orbitals and at the trial ones, and those of its Hessian.
_ACTIVE_PAIR_ARRAYS = 7
_VALENCE_PAIR_ARRAYS = 6  # the start's UHF: its Coulomb and exchange matrices while they are made
# With fitted integrals:
_AUXILIARY_PER_OCCUPIED = 30  # about, in JKFIT bases
_MAIN_SHARE = 0.12  # of the vectors, which the Hessian keeps
_METRIC_ARRAYS, _OCCUPIED_PAIR_ARRAYS, _SQUARE_ARRAYS = 6, 8, 50


def peak_bytes(irreps: Ints, request: OrbitalRequest, n_vectors: Vectors) -> int:
    """Of the whole process."""
    choice = request.integrals
    if n_vectors and (
        choice.form == "fitted" or (choice.form != "cholesky" and choice.prefers_fitted)
    ):
        return _fitted_bytes(irreps, request, n_vectors)
    n, pairs, integrals = len(irreps), count_pairs(irreps), stored_numbers(irreps, n_vectors)
    n_active = (request.cas.orbitals or 0) if request.cas else 0
    n_valence = min(n, MOST_OCCUPIED + MOST_EMPTY) * (request.method == "casscf")
    supermatrix = pairs[0] ** 2 / 2 if n_vectors is None else 0
    largest_irrep = int(np.bincount(irreps).max())
    half_transformed = n_active * largest_irrep * max(n_vectors or pairs)
    # Beside the input's integrals:
    stages = [
        supermatrix + half_transformed + _ACTIVE_PAIR_ARRAYS * (n_active * n) ** 2,
        supermatrix + _VALENCE_PAIR_ARRAYS * (n_valence * (n_valence + 1) // 2) ** 2,
        integrals,  # those over the final orbitals; or before, the search for Cholesky pivots
    ]
    buffers = max_threads() * TILE_WIDTH * n * largest_irrep
    return int(LIBRARY_BYTES + _NUMBER * (integrals + max(stages) + buffers))


def _fitted_bytes(irreps: Ints, request: OrbitalRequest, n_vectors: tuple[int, ...]) -> int:
    """A job that prefers fitted integrals never transforms them to all orbitals."""
    n, n_auxiliary, integrals = len(irreps), sum(n_vectors), stored_numbers(irreps, n_vectors)
    n_occupied = min(n / 2, n_auxiliary / _AUXILIARY_PER_OCCUPIED)
    n_valence = min(n, MOST_OCCUPIED + MOST_EMPTY) * (request.method == "casscf")
    stages = [  # beside the vectors
        BATCH_WIDTH * n**2 + _METRIC_ARRAYS * n_auxiliary**2,
        _VALENCE_PAIR_ARRAYS * (n_valence * (n_valence + 1) // 2) ** 2,
        integrals * (2 * n_occupied / n + _MAIN_SHARE)
        + _OCCUPIED_PAIR_ARRAYS * n_occupied**2 * n_auxiliary,
        0 if request.integrals.prefers_fitted else integrals,
    ]
    return int(LIBRARY_BYTES + _NUMBER * (integrals + max(stages) + _SQUARE_ARRAYS * n**2))


def check_fits(irreps: Ints, request: OrbitalRequest, n_vectors: Vectors = None) -> None:
    """In the form that the request asks for. `n_vectors` are those that exist already."""

    def check(n_vectors: Vectors) -> None:
        needed, limit = peak_bytes(irreps, request, n_vectors), request.memory_limit
        if limit is not None and needed > limit:
            raise InputError(
                f"the integrals over {len(irreps)} orbitals need {needed / 1e9:.2f} GB, but "
                f"{limit / 1e9:.2f} GB is allowed. Allow more memory, or use a smaller basis or "
                "more symmetry.",
                key="memory",
            )

    if request.integrals.has_vectors:
        check(n_vectors or expected_vectors(irreps, request.integrals.error))
    else:
        if not request.stays_on_branch:  # a displacement keeps the form of its centre
            check_small(irreps, request.integrals)
        check_exact(check, irreps, request.integrals)


def file_threshold(irreps: Ints, request: OrbitalRequest) -> float | None:
    """Of the Cholesky vectors into which a file is read, unless it is to be read whole."""
    if request.integrals.form == "exact":
        return None
    if request.integrals.form == "fitted":
        refuse_fitting()
    try:
        check_fits(irreps, request)
    except ExactTooLarge:
        return request.integrals.threshold
    return request.integrals.error
