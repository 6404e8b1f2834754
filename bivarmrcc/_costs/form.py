"""Whether the integrals are exact, Cholesky vectors or fitted."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import NoReturn

from .._errors import ForeignCheckpoint, InputError
from .._integrals.footprint import expected_vectors, stored_numbers
from .._model.arrays import Ints
from .._model.integrals import Form, IntegralChoice, Integrals
from .._model.orbitals import Orbitals
from .._model.request import OrbitalRequest

Vectors = tuple[int, ...] | None  # the vectors of each irrep; None for exact integrals

_WORTH_SAYING = 1e7  # numbers that Cholesky vectors save
_LARGE = 1e9 / 8  # numbers
_NAMES = {"exact": "exact integrals", "cholesky": "Cholesky vectors", "fitted": "fitted integrals"}


class ExactTooLarge(InputError):
    """The job fits in memory with Cholesky or fitted vectors, and only with them."""


def check_exact(check: Callable[[Vectors], object], irreps: Ints, choice: IntegralChoice) -> None:
    """Runs a `check` of memory for exact integrals. If that fails, it tries vectors."""
    try:
        check(None)
    except InputError as exact:
        form = "fitted" if choice.prefers_fitted else "cholesky"
        n_vectors = expected_vectors(irreps, None if choice.prefers_fitted else choice.threshold)
        saving = stored_numbers(irreps, None) - stored_numbers(irreps, n_vectors)
        if exact.key != "memory" or saving <= 0:
            raise
        try:
            check(n_vectors)
        except InputError as least:
            if choice.form == "exact" or saving < _WORTH_SAYING:
                raise exact from None
            message = f"even with {_NAMES[form]}, {least.message}"
            raise InputError(message, key=least.key) from None
        message = f"{exact.message} With 'integrals: {form}' it would fit."
        raise ExactTooLarge(message, key="memory") from None


def check_small(irreps: Ints, choice: IntegralChoice) -> None:
    """Where fitted integrals are preferred, large exact ones count as not fitting."""
    if choice.form == "auto" and choice.prefers_fitted and stored_numbers(irreps, None) > _LARGE:
        raise ExactTooLarge("exact integrals would take more than 1 GB.", key="memory")


def with_form(request: OrbitalRequest, form: Form) -> OrbitalRequest:
    return replace(request, integrals=replace(request.integrals, form=form))


def with_vectors(request: OrbitalRequest) -> OrbitalRequest:
    """What `auto` turns to from exact integrals. A displaced geometry must stay close to those."""
    fits = request.integrals.prefers_fitted and not request.stays_on_branch
    return with_form(request, "fitted" if fits else "cholesky")


def refuse_fitting() -> NoReturn:
    raise InputError(
        "fitting needs atoms and basis functions, which plain integrals do not have. Write "
        "'integrals: cholesky', or give a geometry and a basis.",
        key="integrals",
    )


def keeping_form(request: OrbitalRequest, checkpoint: Orbitals) -> OrbitalRequest:
    """Orbitals and amplitudes are converged only for the integrals that they were made with."""
    choice, form = request.integrals, checkpoint.integral_form
    if choice.form not in ("auto", form):
        raise ForeignCheckpoint(f"{_NAMES[form]}, not of {_NAMES[choice.form]}", key="integrals")
    if (threshold := checkpoint.cholesky_threshold) not in (None, choice.threshold):
        raise ForeignCheckpoint(
            f"Cholesky vectors with the threshold {threshold:g}", key="cholesky_threshold"
        )
    return with_form(request, form)


def auxiliary_names(label: str) -> str:
    """`Orbitals.auxiliary_basis`, for people."""
    kinds: dict[str, list[str]] = {}
    for kind, name in json.loads(label).items():
        kinds.setdefault(name, []).append(kind)
    if len(kinds) == 1:
        return next(iter(kinds))
    return "; ".join(f"{', '.join(own)}: {name}" for name, own in kinds.items())


def form_notes(integrals: Integrals, auxiliary_basis: str | None, reason: str) -> list[str]:
    if integrals.n_vectors is None:
        return []
    count = f"{sum(integrals.n_vectors):,}"
    if auxiliary_basis is None:
        form = f"{count} Cholesky vectors with the threshold {integrals.threshold:g} Eh"
    else:
        form = f"fitted with {count} auxiliary functions ({auxiliary_names(auxiliary_basis)})"
    return [f"The integrals are {form}, as {reason}."]
