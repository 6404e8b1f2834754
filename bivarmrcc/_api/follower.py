"""One state of a PySCF object, followed from each geometry to the next."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from .._driver.plan import Plan
from .._driver.planning import plan_calculation
from .._errors import InputError
from .._model.arrays import Floats
from .._model.continuity import jumps
from .._model.orbitals import Orbitals, same_fingerprint
from .._model.problem import Method
from .._model.request import OrbitalRequest
from .._model.system import Molecule
from .._molecule.atomic import function_scales
from .._molecule.point_group import PointGroup
from .._molecule.symmetry import Symmetry
from .._orbitals.subgroup import Descent
from .._output.record import Record
from .._run.checkpoint import Checkpoint
from .._run.memory import memory_limit
from .._run.point import run_plan
from .._run.session import Session
from .molecular import molecular_job
from .options import Options
from .rebuilt import molecule_of, other_change

# Within this many bohr the orbitals keep to their solution even if it is a saddle point, so that
# the object's own orbitals count, and differences of gradients are taken on one surface.
_SMALL_STEP = 0.02


class Follower:
    """A geometry that fails leaves it at the last one that did not."""

    def __init__(
        self,
        calculation: Any,
        options: Options,
        open_session: Callable[[], AbstractContextManager[Session]],
    ) -> None:
        self._calculation, self._mole = calculation, calculation.mol.copy()
        self._options, self._open_session = options, open_session
        with open_session():
            request = options.to_request(memory_limit(options.memory).bytes)
            self._system, self._request, self._orbitals = molecular_job(calculation, request)
        self._first = self._orbitals
        self._record: Record | None = None

    def continues(self, other: "Follower") -> bool:
        """Whether both began from the same object, which the user may have changed between."""
        ours, theirs = self._first, other._first
        return same_fingerprint(ours.fingerprint, theirs.fingerprint) and all(
            same_fingerprint(getattr(ours, name), getattr(theirs, name))
            for name in ("energies", "occupations")
        )

    def distance(self, mole: Any) -> float:
        """The largest change of a coordinate from the last geometry, in bohr."""
        last, new = self._system.molecule.coordinates, mole.atom_coords()
        return float(np.abs(new - last).max()) if last.shape == new.shape else np.inf

    def solve(self, mole: Any, *, gradient: bool) -> tuple[Plan, Record]:
        """At the geometry of `mole`. The record may be unconverged, but is of the same state."""
        method = self._options.to_method(has_dipole=True)
        if gradient:
            method = replace(method, properties=method.properties | {"gradient"})
        with self._open_session() as session:
            return self._solve(mole, method, session)

    def _solve(self, mole: Any, method: Method, session: Session) -> tuple[Plan, Record]:
        start_time, molecule = perf_counter(), molecule_of(mole)
        if change := other_change(self._mole, mole):
            raise InputError(
                f"only the geometry may change, but this Mole has {change}. Make a new MRCC "
                "object for it."
            )
        group, request, previous = self._in_common_group(molecule)
        system = replace(
            self._system, molecule=molecule, symmetry=group.name, axes=group.frame.axes
        )
        request = replace(request, stays_on_branch=self.distance(mole) < _SMALL_STEP)
        excited_irrep = self._options.excited_states.irrep
        plan = plan_calculation(
            system, request, method, excited_irrep=excited_irrep, previous=previous
        )
        _require_continuity(plan.orbitals)
        warnings = tuple(dict.fromkeys(self._first.warnings + plan.orbitals.warnings))
        plan.selection.orbitals = replace(plan.orbitals, warnings=warnings)
        record = run_plan(
            plan,
            session,
            Record("MRCC", "", "."),
            Checkpoint(session, None),
            start_time=start_time,
            previous=self._record,
        )
        if record.converged:
            self._system, self._request = system, request
            self._orbitals, self._record = plan.orbitals, record
        return plan, record

    def start_from(self, record: Record, orbitals: Orbitals) -> None:
        """The amplitudes of a calculation on the object, if its `orbitals` are still the same."""
        ours = self.over_own_orbitals(self._orbitals).coefficients
        if ours.shape == orbitals.coefficients.shape and np.allclose(
            orbitals.coefficients, ours, atol=1e-4
        ):
            self._record = record

    def over_own_orbitals(self, orbitals: Orbitals) -> Orbitals:
        """Orbitals at the object's geometry, as columns over its `mo_coeff`."""
        dual = self._mole.intor("int1e_ovlp") @ self._calculation.mo_coeff
        return replace(orbitals, coefficients=dual.T @ self.over_atomic_orbitals(orbitals))

    def over_atomic_orbitals(self, orbitals: Orbitals) -> Floats:
        return function_scales(self._mole)[:, None] * orbitals.coefficients

    def _in_common_group(self, molecule: Molecule) -> tuple[PointGroup, OrbitalRequest, Orbitals]:
        """The part of the last symmetry that `molecule` keeps, with request and orbitals in it."""
        last = self._system
        group = PointGroup(Symmetry(last.molecule, last.axes).frame(last.symmetry))

        def is_kept(subgroup: PointGroup) -> bool:
            frame = Symmetry(molecule, subgroup.frame.axes).fitting(subgroup.name)
            return frame is not None and np.array_equal(frame.axes, subgroup.frame.axes)

        if is_kept(group):
            return group, self._request, self._orbitals
        lower = next(filter(is_kept, group.subgroups()))
        return lower, *Descent(last, self._request, self._orbitals).to(group, lower)


def _require_continuity(orbitals: Orbitals) -> None:
    for what, overlap in jumps(orbitals).items():
        raise RuntimeError(
            f"the {what} is lost: its overlap with the one "
            f"before is {overlap:.2f}. Take smaller steps, enlarge the active space, or "
            "average over the nearby states."
        )
