"""`frozen` as PySCF's users know it: by the columns of `mo_coeff`, counted from 0."""

from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._model.arrays import Ints
from .._model.orbitals import Orbitals
from .._model.request import CasChoice, OrbitalRequest
from .._scf.reference import StartingDeterminant, find_reference
from .._source.source import Source
from .choose import choose_orbitals

_BELOW_ALL = 10.0  # hartree


def with_frozen_columns(source: Source, request: OrbitalRequest) -> Orbitals:
    """Listed occupied orbitals become the frozen core, and listed empty ones are left out.

    Every way to pick an active space freezes the lowest orbitals. So the choice is made with
    h − λ Σ |f⟩⟨f| over the listed f, where λ takes them below all others.
    """
    reference = find_reference(source, request)
    columns = _checked(request, reference)
    filled = columns[reference.occupations[columns] == 2]
    kept = np.setdiff1d(np.arange(len(source.orbitals)), np.setdiff1d(columns, filled))
    shift = float(np.ptp(reference.energies[reference.occupations > 0])) + _BELOW_ALL
    duals, whole = source.overlap @ source.orbitals[filled].coefficients, source.hamiltonian
    shifted = replace(
        source,
        hamiltonian=replace(
            whole,
            core_energy=whole.core_energy + 2 * shift * len(filled),
            one_body=whole.one_body - shift * duals @ duals.T,
        ),
        orbitals=source.orbitals[kept],
        occupations=reference.occupations[kept],
    )
    cas = request.cas and _renumbered(request.cas, kept)
    found = choose_orbitals(shifted, replace(request, frozen=len(filled), cas=cas))
    overlaps = duals.T @ source.expansion.T @ found.coefficients[:, : found.n_frozen]
    if not np.allclose(np.sum(overlaps**2, axis=1), 1, rtol=0, atol=1e-8):
        raise InputError(
            "the choice of the active space mixes the listed orbitals with others. Name the "
            "active ones in cas.indices, or give a number of frozen orbitals.",
            key="frozen",
        )
    return replace(
        found,
        numbers=kept[found.numbers - 1] + 1,
        energies=found.energies + shift * (np.arange(len(kept)) < found.n_frozen),
        fingerprint=source.fingerprint(),
    )


def _checked(request: OrbitalRequest, reference: StartingDeterminant) -> Ints:
    """Sorted, and with those that count from the end counted from the start."""
    n, cas = len(reference.orbitals), request.cas or CasChoice()
    inactive = cas.inactive if isinstance(cas.inactive, tuple) else None
    for listed in request.frozen_columns:
        if not -n <= listed < n:
            raise InputError(
                f"there is no column {listed}. They are counted from 0 to {n - 1}.", key="frozen"
            )
        number, held = listed % n + 1, reference.occupations[listed]
        misplaced = inactive is not None and (number in inactive) != (held == 2)
        if held == 1 or number in (cas.indices or ()) or misplaced:
            raise InputError(
                f"column {listed} is active or not a closed shell, so it cannot be frozen. Take it "
                "off the list, which counts from 0.",
                key="frozen",
            )
    return np.unique(np.array(request.frozen_columns) % n)


def _renumbered(cas: CasChoice, kept: Ints) -> CasChoice:
    def among_kept(numbers: tuple[int, ...]) -> tuple[int, ...]:
        return tuple((np.searchsorted(kept, np.array(numbers) - 1) + 1).tolist())

    inactive = among_kept(cas.inactive) if isinstance(cas.inactive, tuple) else cas.inactive
    return replace(cas, indices=cas.indices and among_kept(cas.indices), inactive=inactive)


def in_object_orbitals(source: Source, request: OrbitalRequest) -> Orbitals:
    """For a PySCF object. A number freezes the lowest orbitals here, and the first ones there."""
    if request.frozen_columns:
        return with_frozen_columns(source, request)
    found = choose_orbitals(source, request)
    columns = sorted((found.numbers[: found.n_frozen] - 1).tolist())
    if request.freezes_core or columns == list(range(found.n_frozen)):
        return found
    warning = (
        f"frozen={found.n_frozen} freezes the lowest orbitals, which are the columns {columns} of "
        "mo_coeff. PySCF would freeze the first columns. Give a list to choose them yourself."
    )
    return replace(found, warnings=(*found.warnings, warning))
