"""The memory that the orbitals and the integral transformation take."""

from .._errors import InputError
from .._integrals.footprint import count_pairs as count_pairs
from .._model.arrays import Ints
from .._model.request import OrbitalRequest
from .valence import MOST_EMPTY, MOST_OCCUPIED

_NUMBER = 8  # bytes
# Measured: Python and its libraries, and the chunks in which integrals are transformed.
_LIBRARIES_AND_BUFFERS = 200 << 20
# CASSCF's arrays over two active and two general orbitals: (uv|PQ) and (Pu|Qv) at the present
# orbitals and at the trial ones, and those of its Hessian.
_ACTIVE_PAIR_ARRAYS = 7
_VALENCE_PAIR_ARRAYS = (
    6  # the start's UHF: its Coulomb and exchange matrices while they are gathered
)


def peak_bytes(irreps: Ints, request: OrbitalRequest, *, atomic: bool) -> int:
    """Of the whole process. `atomic` says that all atomic-orbital integrals are held at first."""
    pairs = count_pairs(irreps)
    integrals, largest_block = pairs @ pairs, pairs.max() ** 2
    n_active = (request.cas.orbitals or 0) if request.cas else 0
    n_valence = min(len(irreps), MOST_OCCUPIED + MOST_EMPTY) * (request.method == "casscf")
    # Beside the integrals and one block, which is the Fock supermatrix or is half transformed:
    stages = [
        atomic * pairs.sum() ** 2 / 2,  # PySCF's, with their eightfold symmetry
        _ACTIVE_PAIR_ARRAYS * (n_active * len(irreps)) ** 2,
        _VALENCE_PAIR_ARRAYS * (n_valence * (n_valence + 1) // 2) ** 2,
        integrals,  # those over the final orbitals
    ]
    return int(_LIBRARIES_AND_BUFFERS + _NUMBER * (integrals + largest_block + max(stages)))


def check_fits(irreps: Ints, request: OrbitalRequest, *, atomic: bool) -> None:
    needed, limit = peak_bytes(irreps, request, atomic=atomic), request.memory_limit
    if limit is not None and needed > limit:
        raise InputError(
            f"the integrals over {len(irreps)} orbitals need {needed / 1e9:.2f} GB, but "
            f"{limit / 1e9:.2f} GB is allowed. Allow more memory, or use a smaller basis or "
            "more symmetry.",
            key="memory",
        )
