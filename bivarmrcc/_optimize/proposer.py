"""geomeTRIC, taken one step at a time, silently and without files of its own."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._input.job.optimize import StepThresholds
from .._model.arrays import Floats, Ints
from .._model.structure import BOHR_IN_ANGSTROM
from .._model.system import ELEMENTS, Molecule
from .harmonic import Motions
from .held import HeldCoordinates
from .remaining import Curvatures, Visit, largest
from .start import StartingGeometry
from .surface import Lost

_RMS_SHARE = 2 / 3  # the root mean square over the atoms must be this far below the largest
_HELD_TO = 1e-3  # ångström or degrees
_ENFORCED_WITHIN = 0.1  # bohr or radians: from here on, each step meets the constraints exactly
_MOST_REBUILDS = 10
_HEAVIEST = 96  # geomeTRIC's radii end at curium, which stands in for the elements beyond
_CREEP, _UNCHANGED, _PATIENCE = 0.03, 0.9, 2  # bohr; of the slope; such steps in a row
_AT_WORST = 3  # thresholds of a step: what may remain if every guess at softness is right
_GENTLE = 1e-3  # hartree/bohr: a steeper slope moves the atoms with any Hessian
_STALLED = 0.5  # of the remaining way before the last step
_FRESH_TRUST, _LEAST_TRUST = 0.1, 0.01  # ångström


@contextmanager
def _quietly() -> Iterator[None]:
    logger = logging.getLogger("geometric.nifty")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # it raises many kinds, among them plain RuntimeError
        reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise Lost(
            f"geomeTRIC cannot go on ({reason}). Check the constraints, or start from the path's "
            "last structure."
        ) from None
    finally:
        logger.disabled = was_disabled


class GeometryProposer:
    """Call `tell` for the starting geometry, and then `propose` and `tell` in turn.

    geomeTRIC sees the real atoms only. With a `hessian` it climbs along the lowest mode. It never
    decides the end: where its own criteria are met but the soft Hessian of `Curvatures` predicts a
    longer way, it goes on, and if need be with that Hessian.
    """

    def __init__(
        self, start: StartingGeometry, limits: StepThresholds, hessian: Floats | None
    ) -> None:
        self._start, self._limits = start, limits
        self._real = start.molecule.charges > 0
        self._dictated: Floats | None = None
        self._visits: list[Visit] = []
        self._n_crept = self._n_stalled = 0  # steps in a row
        self._is_wary = self._was_soft = False
        self.converged = False
        self.curves_down = False  # whether the updated Hessian has a negative eigenvalue
        with _quietly():
            self._held = HeldCoordinates(start)
            self._optimizer = self._set_up(hessian)

    def _set_up(self, hessian: Floats | None) -> Any:
        from geometric import params

        from .steered import SteeredOptimizer

        limits, coordinates = self._limits, self._start.molecule.coordinates
        options = params.OptParams(
            transition=hessian is not None,
            hessian="never",
            frequency=False,
            maxiter=np.inf,
            enforce=_ENFORCED_WITHIN,
            subfrctor=0,
            convergence_energy=limits.energy,
            convergence_gmax=0.0,
            convergence_drms=_RMS_SHARE * limits.step * BOHR_IN_ANGSTROM,
        )
        if hessian is not None:
            options.hess_data = hessian[np.ix_(*[np.repeat(self._real, 3)] * 2)]
        molecule = self._molecule(coordinates)
        system = self._held.coordinate_system(molecule)
        flat = coordinates[self._real].ravel()
        return SteeredOptimizer(flat, molecule, system, options, self._destination)

    def _molecule(self, coordinates: Floats) -> Any:
        from geometric.molecule import Molecule as TheirMolecule

        molecule = TheirMolecule()
        charges = self._start.molecule.charges[self._real]
        molecule.elem = [ELEMENTS[min(charge, _HEAVIEST) - 1] for charge in charges]
        molecule.xyzs = [coordinates[self._real] * BOHR_IN_ANGSTROM]
        molecule.build_topology()
        return molecule

    @property
    def _coordinates(self) -> Floats:
        coordinates = self._start.molecule.coordinates.copy()
        coordinates[self._real] = self._optimizer.X.reshape(-1, 3)
        return coordinates

    def _destination(self) -> Floats:
        """Where the step that geomeTRIC has just taken is to end instead."""
        if (coordinates := self._dictated) is None:
            coordinates = self._start.group.symmetrised(self._coordinates)
        return coordinates[self._real].ravel()

    def propose(self, dictated: Floats | None = None) -> Floats:
        """The next geometry. A restart dictates those of the steps that are finished."""
        from geometric.optimize import OPT_STATE

        self._dictated = dictated
        with _quietly():
            for _ in range(_MOST_REBUILDS):  # it skips a step to build new coordinates
                self._optimizer.step()
                if self._optimizer.state == OPT_STATE.NEEDS_EVALUATION:
                    if np.isfinite(self._optimizer.X).all():
                        return self._coordinates
                    break
            raise RuntimeError("it finds no step")

    def tell(self, energy: float, gradient: Floats, noise: float, *, may_end: bool = True) -> float:
        """Returns the largest gradient on an atom, without what the constraints hold.

        `noise` is the error of the gradient.
        """
        optimizer, limits = self._optimizer, self._limits
        # Or the whole molecule would drift towards the ghosts' functions, or with the noise.
        gradient = self._without_rigid_motion(gradient[self._real].ravel())
        self._visits.append((optimizer.X.copy(), gradient))
        with _quietly():
            optimizer.receive(energy, gradient)
            mean, steepest = optimizer.calcGradNorm()
            if optimizer.Iteration == 0:
                optimizer.prepareFirstStep()
                return float(steepest)
            is_calm = steepest < limits.gradient and mean < _RMS_SHARE * limits.gradient
            self._n_crept = self._n_crept + 1 if self._has_crept() else 0
            is_level = abs(energy - optimizer.Eprev) < limits.energy
            rests = is_calm and is_level and self._has_hardly_moved()
            self.curves_down = bool(np.linalg.eigvalsh(optimizer.H)[0] < 0)
            optimizer.evaluateStep()
            self._held.renew_if_straightened(optimizer)
            if rests or self._is_wary or self._n_crept >= _PATIENCE:
                self.converged = self._is_near(noise) and bool(rests) and may_end
            if self._is_wary and is_level:  # so small a change cannot judge the step
                optimizer.trust = max(optimizer.trust, _LEAST_TRUST)
            if self.converged and not self._held.are_met(optimizer.X):
                raise RuntimeError("the constraints contradict each other or the symmetry")
        return float(steepest)

    def _without_rigid_motion(self, vector: Floats) -> Floats:
        """Flat, and over the real atoms. Held positions leave no motion rigid."""
        if any(each.kind == "position" for each in self._start.constraints):
            return vector
        molecule = Molecule(self._start.molecule.symbols, self._coordinates)
        rigid = Motions(molecule, self._start.group).rigid_projector()
        return vector - rigid[np.ix_(*[np.repeat(self._real, 3)] * 2)] @ vector

    def _has_hardly_moved(self) -> bool:
        from geometric.step import calc_drms_dmax

        optimizer, limit = self._optimizer, self._limits.step * BOHR_IN_ANGSTROM
        system = optimizer.IC
        if system.haveConstraints() and system.maxConstraintViolation(optimizer.X) >= _HELD_TO:
            return False
        mean, most = calc_drms_dmax(optimizer.X, optimizer.Xprev)
        return bool(most < limit and mean < _RMS_SHARE * limit)

    def _largest_move(self, internal_step: Floats) -> float:
        """Of an atom, to first order: Bᵀ G⁻¹ s, with Wilson's matrices B and G."""
        system, place = self._optimizer.IC, self._optimizer.X
        move = system.wilsonB(place).T @ system.GInverse(place) @ internal_step
        return largest(self._without_rigid_motion(move))

    def _slopes(self) -> tuple[float, float]:
        """Along the last step, at its two ends."""
        (before, old), (after, new) = self._visits[-2:]
        return float((after - before) @ old), float((after - before) @ new)

    def _has_crept(self) -> bool:
        """Whether the last step was short, and yet left the slope along it as it was."""
        old, new = self._slopes()
        is_short = largest(self._visits[-1][0] - self._visits[-2][0]) < _CREEP
        return is_short and new < _UNCHANGED * old < 0

    def _newton_move(self, hessian: Floats, gradient: Floats, noise: float) -> float:
        """The curvatures are raised so far that the noise alone predicts no move that counts."""
        from geometric.step import get_delta_prime_trm

        system, place, shift = self._optimizer.IC, self._optimizer.X, noise / self._limits.step
        slopes = system.calcGrad(place, gradient)
        return self._largest_move(get_delta_prime_trm(shift, place, slopes, hessian, system)[0])

    def _is_near(self, noise: float) -> bool:
        """Whether a full Newton step would be short. Also chooses the next step's Hessian."""
        optimizer, visits, limit = self._optimizer, self._visits, self._limits.step
        if optimizer.params.transition or not hasattr(optimizer.IC, "Prims"):
            # The first was computed; Cartesian coordinates, a last resort, have no softer guess.
            curvatures, motions = np.linalg.eigh(optimizer.H)
            hessian = motions * np.abs(curvatures) @ motions.T
            optimizer.trust = max(optimizer.trust, _LEAST_TRUST)
            return self._newton_move(hessian, optimizer.gradx, noise) < limit
        known = Curvatures(optimizer.IC, self._molecule(self._coordinates), visits, noise)
        soft, likely = known.soft(), known.likely()
        before = self._newton_move(soft, visits[-2][1], noise)
        remaining = self._newton_move(soft, optimizer.gradx, noise)
        # Ordinary steps soon shorten what only might be soft, and a soft step would overshoot.
        self._n_stalled = self._n_stalled + 1 if remaining > max(limit, _STALLED * before) else 0
        is_stuck = self._n_stalled >= (1 if self._n_crept or self._is_wary else _PATIENCE)
        overshot = self._was_soft and self._slopes()[1] > 0
        is_slow = bool(self._n_crept) or optimizer.calcGradNorm()[1] < _GENTLE
        self._was_soft = is_stuck and is_slow and not overshot
        if self._was_soft:
            optimizer.H = soft
            if not self._is_wary:
                self._is_wary, optimizer.trust = True, max(optimizer.trust, _FRESH_TRUST)
        elif self._is_wary:
            optimizer.H = likely
        expected = self._newton_move(likely, optimizer.gradx, noise)
        return remaining < limit or (remaining < _AT_WORST * limit and expected < limit)

    def bonds(self, coordinates: Floats) -> Ints:
        with _quietly():
            pairs = sorted(map(sorted, self._molecule(coordinates).bonds))
        return np.flatnonzero(self._real)[np.array(pairs, dtype=np.int64).reshape(-1, 2)]
