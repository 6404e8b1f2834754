"""From a system to its Problem, in two steps: the orbitals, then their integrals."""

import json
import re
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from .._costs.form import (
    ExactTooLarge,
    auxiliary_names,
    form_notes,
    keeping_form,
    refuse_fitting,
    with_form,
    with_vectors,
)
from .._costs.orbitals import check_fits, peak_bytes
from .._costs.purpose import check_purpose
from .._errors import ForeignCheckpoint
from .._integrals.cholesky import CholeskyIntegrals
from .._integrals.exact import explicit
from .._integrals.footprint import stored_numbers
from .._integrals.pairs import PairBlocks
from .._model.arrays import Floats
from .._model.hamiltonian import Hamiltonian
from .._model.orbitals import Orbitals, same_fingerprint
from .._model.problem import Partition, Problem
from .._model.request import OrbitalRequest
from .._model.system import GivenIntegrals, PyscfSystem, System
from .._numerics.blas import serial_blas
from .._scf.carry import resized
from .._source.source import OrbitalSet, Source
from .choose import choose_orbitals
from .frozen_columns import in_object_orbitals, with_frozen_columns
from .projection import in_source_basis

_ASKED = "the job asks for them"
_NO_ROOM = "exact ones would not fit in the memory allowed"
_LARGE = "exact ones would take too much memory"
_Found = TypeVar("_Found")


def columns_of(source: Source, orbitals: Orbitals) -> OrbitalSet:
    """Over the source's functions, without the noise that other irreps' functions would get."""
    own_irrep = source.hamiltonian.irreps[:, None] == orbitals.irreps
    return OrbitalSet(source.expansion.T @ orbitals.coefficients * own_irrep, orbitals.irreps)


@dataclass
class _Held:
    """The input's integrals, and then those over the correlated orbitals."""

    source: Source | None
    correlated: Hamiltonian | None = None


class Selection:
    """Orbitals that are chosen, and whose integrals are yet to be made."""

    def __init__(self, source: Source, request: OrbitalRequest, orbitals: Orbitals) -> None:
        self.orbitals = self.over_source = orbitals  # the same, unless the input is an object
        self._to_object: Floats | None = None
        self.is_active_only = False  # its problem has no other orbitals
        two_body = source.hamiltonian.two_body
        self.peak_bytes = peak_bytes(two_body.irreps, request, two_body.n_vectors)
        self.held_bytes = int(8 * stored_numbers(two_body.irreps, two_body.n_vectors))
        self._columns, self._held = columns_of(source, orbitals), _Held(source)
        self._named = frozenset(x for x in ("multiplicity", "irrep") if getattr(request.state, x))

    @property
    def partition(self) -> Partition:
        return self.orbitals.partition

    @property
    def source(self) -> Source:
        assert self._held.source is not None, "problem() has freed the input's integrals"
        return self._held.source

    def for_state(self, orbitals: Orbitals) -> "Selection":
        """Of a named state in the very same orbitals. The two make their integrals only once."""
        other = copy(self)
        other.orbitals, other._named = orbitals, frozenset({"multiplicity", "irrep"})
        return other

    def take(self, orbitals: Orbitals) -> None:
        """Others over the same source, in the place of its own."""
        self.orbitals = self.over_source = orbitals
        self._columns = columns_of(self.source, orbitals)
        if self._to_object is not None:
            self.orbitals = replace(orbitals, coefficients=self._to_object @ orbitals.coefficients)

    def express_in_object(self) -> None:
        """From now on, `orbitals` are over a PySCF object's `mo_coeff`."""
        source = self.source
        self._to_object = source.orbitals.coefficients.T @ source.overlap @ source.expansion.T
        self.take(self.over_source)

    def hamiltonian(self, n_frozen: int = 0, stop: int | None = None) -> Hamiltonian:
        """Over the orbitals from `n_frozen` on, as far as `stop` or the dropped ones."""
        kept = self._columns[n_frozen : self.orbitals.correlated.stop if stop is None else stop]
        with serial_blas():
            found = self.source.restricted(self._columns[:n_frozen], kept)
            if self.orbitals.is_truncated or stop is not None:
                return replace(found, two_body=explicit(found.two_body))
            return found

    def problem(self, whole: Hamiltonian | None = None) -> Problem:
        """It frees the input's integrals. `whole` is `hamiltonian()`, if that was made."""
        orbitals, held, partition = self.orbitals, self._held, self.partition
        own, stop = orbitals.correlated, None
        if self.is_active_only:
            own, stop = orbitals.active, orbitals.active.stop
            partition = replace(
                partition, irreps=orbitals.irreps[own], n_inactive=0, n_vectors=None
            )
        if whole is None:
            hamiltonian = held.correlated or self.hamiltonian(own.start, stop)
            held.source, held.correlated = None, hamiltonian
        else:
            held.source = None
            frozen, kept = np.split(np.arange(whole.n_orbitals), [orbitals.n_frozen])
            hamiltonian = whole.restricted(filled=frozen, kept=kept)
        return Problem(
            hamiltonian,
            partition,
            orbitals.multiplicity,
            orbitals.root,
            orbitals.reference,
            orbitals.irrep_names,
            tuple(orbitals.numbers[own].tolist()),
            self._named,
            orbitals.second_order,
        )


def select_orbitals(
    system: System,
    request: OrbitalRequest,
    *,
    previous: Orbitals | None = None,
    fixed: Orbitals | None = None,
) -> Selection:
    """New orbitals, ones carried on from the `previous` geometry, or exactly the `fixed` ones."""
    attempt = partial(_selection, system, previous=previous, fixed=fixed)
    return in_fitting_form(attempt, request, previous=previous, fixed=fixed)


def in_fitting_form(
    attempt: Callable[[OrbitalRequest, str], _Found],
    request: OrbitalRequest,
    *,
    previous: Orbitals | None = None,
    fixed: Orbitals | None = None,
) -> _Found:
    """`attempt` gets a request with the form of the integrals, and the reason for any vectors."""
    choice = request.integrals
    reason = _ASKED if choice.has_vectors else _LARGE if choice.prefers_fitted else _NO_ROOM
    if fixed is not None:
        request = keeping_form(request, fixed)
    elif previous and previous.integral_form != "exact" and choice.form == "auto":
        request, reason = with_form(request, previous.integral_form), "the point before had them"
    try:
        return attempt(request, reason)
    except ExactTooLarge:
        if request.integrals.form != "auto":
            raise
    # From the beginning, so that the result is that of a job that names this form.
    return attempt(with_vectors(request), reason)


def source_for(
    system: System, request: OrbitalRequest, reason: str, *, run_scf: bool
) -> tuple[Source, OrbitalRequest]:
    """With the request, as far as the system completes it."""
    if request.integrals.form == "fitted" and not _has_atoms(system):
        if reason == _ASKED:
            refuse_fitting()
        request = with_form(request, "cholesky")
    if isinstance(system, PyscfSystem):
        from .._pyscf.objects import completed_source  # PySCF is slow to import

        form = request.integrals.form
        source, request = completed_source(system.calculation, request)
        reason = reason if request.integrals.form == form else "the PySCF object has them"
    elif isinstance(system, GivenIntegrals):
        if system.hamiltonian.two_body.threshold is not None:
            request = _with_given_vectors(request)
        source = _given_source(system, request)
    else:
        from .from_geometry import geometry_source

        source = geometry_source(system, request, run_scf=run_scf)
    source.observer = request.observer
    source.notes += form_notes(source.hamiltonian.two_body, source.auxiliary_basis, reason)
    return source, request


def _has_atoms(system: System) -> bool:
    if not isinstance(system, PyscfSystem):
        return not isinstance(system, GivenIntegrals)
    from .._pyscf.objects import is_molecular

    return is_molecular(system.calculation)


def _selection(
    system: System,
    request: OrbitalRequest,
    reason: str,
    *,
    previous: Orbitals | None,
    fixed: Orbitals | None,
) -> Selection:
    run_scf = previous is None and fixed is None
    source, request = source_for(system, request, reason, run_scf=run_scf)
    if fixed is not None:
        _check_belongs(fixed, source, request)
    selection = Selection(
        source, request, fixed or chosen_orbitals(system, source, request, previous)
    )
    check_purpose(request, selection.partition, source.hamiltonian.irreps)
    if isinstance(system, PyscfSystem):
        selection.express_in_object()
    return selection


def chosen_orbitals(
    system: System, source: Source, request: OrbitalRequest, previous: Orbitals | None
) -> Orbitals:
    if isinstance(system, PyscfSystem):
        return in_object_orbitals(source, request)
    if request.frozen_columns:
        return with_frozen_columns(source, request)
    start = previous
    if previous and source.molecule:
        start = resized(source, in_source_basis(source, previous))
    orbitals = choose_orbitals(source, request, start)
    return orbitals if start is previous else replace(orbitals, aligned=False)


def _with_given_vectors(request: OrbitalRequest) -> OrbitalRequest:
    """For a file that was too large to be read whole."""
    if request.integrals.form == "exact":  # as only a checkpoint can have made it
        raise ForeignCheckpoint("exact integrals, which do not fit in this memory", key="memory")
    return with_form(request, "cholesky")


def _given_source(system: GivenIntegrals, request: OrbitalRequest) -> Source:
    hamiltonian, threshold = system.hamiltonian, request.integrals.error
    check_fits(hamiltonian.irreps, request, hamiltonian.two_body.n_vectors)
    if threshold is not None and isinstance(exact := hamiltonian.two_body, PairBlocks):
        hamiltonian = replace(hamiltonian, two_body=CholeskyIntegrals.from_exact(exact, threshold))
    source = Source.orthonormal(hamiltonian, system.n_electrons, system.irrep_names)
    source.ms2, source.irrep_hint = system.ms2, system.state_irrep
    source.orbital_energies = system.orbital_energies
    source.warnings += system.warnings
    return source


def _check_belongs(fixed: Orbitals, source: Source, request: OrbitalRequest) -> None:
    old, new = (json.loads(x.molecule or "{}").get("relativity") for x in (fixed, source))
    if old != new:
        raise ForeignCheckpoint(
            "another Hamiltonian, made with another value of this key", key="relativity"
        )
    if fixed.auxiliary_basis and source.auxiliary_basis:
        names = [auxiliary_names(x) for x in (fixed.auxiliary_basis, source.auxiliary_basis)]
        if len({re.sub("[-_ ]", "", name) for name in names}) > 1:
            raise ForeignCheckpoint(
                f"integrals fitted in another auxiliary basis ({names[0]})", key="auxiliary_basis"
            )
    if not same_fingerprint(fixed.fingerprint, source.fingerprint()):
        raise ForeignCheckpoint(
            "another Hamiltonian: the integrals, geometry, basis, symmetry or charge differ"
        )
    stored, asked = json.loads(fixed.recipe), json.loads(request.recipe)
    for key in asked:
        if stored.get(key) != asked[key]:
            raise ForeignCheckpoint(
                "another model, made with another value of this key",
                key="orbitals" if key == "method" else key,
            )
