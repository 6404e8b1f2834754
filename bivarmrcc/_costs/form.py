"""Whether the integrals are exact or Cholesky vectors."""

from collections.abc import Callable
from dataclasses import replace

from .._errors import ForeignCheckpoint, InputError
from .._integrals.footprint import expected_vectors, stored_numbers
from .._model.arrays import Ints
from .._model.integrals import IntegralChoice, Integrals
from .._model.orbitals import Orbitals
from .._model.request import OrbitalRequest

Vectors = tuple[int, ...] | None  # the Cholesky vectors of each irrep; None for exact integrals

_WORTH_SAYING = 1e7  # numbers that Cholesky vectors save


class ExactTooLarge(InputError):
    """The job fits in memory with Cholesky vectors, and only with them."""


def check_exact(check: Callable[[Vectors], object], irreps: Ints, choice: IntegralChoice) -> None:
    """Runs a `check` of memory for exact integrals. If that fails, it tries Cholesky vectors."""
    try:
        check(None)
    except InputError as exact:
        n_vectors = expected_vectors(irreps, choice.threshold)
        saving = stored_numbers(irreps, None) - stored_numbers(irreps, n_vectors)
        if exact.key != "memory" or saving <= 0:
            raise
        try:
            check(n_vectors)
        except InputError as least:
            if choice.form == "exact" or saving < _WORTH_SAYING:
                raise exact from None
            message = f"even with Cholesky vectors, {least.message}"
            raise InputError(message, key=least.key) from None
        message = f"{exact.message} With 'integrals: cholesky' it would fit."
        raise ExactTooLarge(message, key="memory") from None


def with_vectors(request: OrbitalRequest) -> OrbitalRequest:
    return replace(request, integrals=replace(request.integrals, form="cholesky"))


def keeping_form(request: OrbitalRequest, checkpoint: Orbitals) -> OrbitalRequest:
    """Orbitals and amplitudes are converged only for the integrals that they were made with."""
    choice, threshold = request.integrals, checkpoint.cholesky_threshold
    if threshold is None:
        if choice.form == "cholesky":
            raise ForeignCheckpoint("exact integrals, not of Cholesky vectors", key="integrals")
        return replace(request, integrals=replace(choice, form="exact"))
    if choice.form == "exact":
        raise ForeignCheckpoint("Cholesky vectors, not of exact integrals", key="integrals")
    if threshold != choice.threshold:
        raise ForeignCheckpoint(
            f"Cholesky vectors with the threshold {threshold:g}", key="cholesky_threshold"
        )
    return with_vectors(request)


def form_notes(integrals: Integrals, reason: str) -> list[str]:
    if integrals.n_vectors is None:
        return []
    return [
        f"The integrals are {sum(integrals.n_vectors):,} Cholesky vectors with the threshold "
        f"{integrals.threshold:g} Eh, as {reason}."
    ]
