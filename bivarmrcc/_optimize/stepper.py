"""geomeTRIC, taken one step at a time, silently and without files of its own."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._input.optimize import StepThresholds
from .._model.arrays import Floats, Ints
from .._model.structure import BOHR_IN_ANGSTROM
from .._model.system import Molecule
from .harmonic import Motions
from .held import HeldCoordinates
from .start import Start
from .surface import Lost

_RMS_SHARE = 2 / 3  # the root mean square over the atoms must be this far below the largest
_HELD_TO = 1e-3  # ångström or degrees
_ENFORCED_WITHIN = 0.1  # bohr or radians: from here on, each step meets the constraints exactly
_MOST_REBUILDS = 10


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


class _Engine:
    """Hands geomeTRIC the result that it is about to ask for."""

    result: dict[str, Any]

    def calc(self, *_: Any, **__: Any) -> dict[str, Any]:
        return self.result

    def _ignore(self, *_: Any) -> None:
        pass

    clearCalcs = save_guess_files = load_guess_files = _ignore


class Stepper:
    """Call `tell` for the starting geometry, and then `propose` and `tell` in turn.

    geomeTRIC sees the real atoms only. With a `hessian` it climbs along the lowest mode.
    """

    def __init__(self, start: Start, limits: StepThresholds, hessian: Floats | None) -> None:
        self._start, self._limits, self._engine = start, limits, _Engine()
        self._real = start.molecule.charges > 0
        self._dictated: Floats | None = None
        with _quietly():
            self._held = HeldCoordinates(start)
            self._optimizer = self._set_up(hessian)
        self._own_step, self._optimizer.newCartesian = self._optimizer.newCartesian, self._step

    def _set_up(self, hessian: Floats | None) -> Any:
        from geometric import optimize, params

        limits, coordinates = self._limits, self._start.molecule.coordinates
        options = params.OptParams(
            transition=hessian is not None,
            hessian="never",
            frequency=False,
            maxiter=np.inf,
            enforce=_ENFORCED_WITHIN,
            subfrctor=0,
            convergence_energy=limits.energy,
            convergence_grms=_RMS_SHARE * limits.gradient,
            convergence_gmax=limits.gradient,
            convergence_drms=_RMS_SHARE * limits.step * BOHR_IN_ANGSTROM,
            convergence_dmax=limits.step * BOHR_IN_ANGSTROM,
            convergence_cmax=_HELD_TO,
        )
        if hessian is not None:
            options.hess_data = hessian[np.ix_(*[np.repeat(self._real, 3)] * 2)]
        molecule = self._molecule(coordinates)
        system = self._held.coordinate_system(molecule)
        flat = coordinates[self._real].ravel()
        return optimize.Optimizer(flat, molecule, system, self._engine, "", options, False)

    def _molecule(self, coordinates: Floats) -> Any:
        from geometric.molecule import Molecule as TheirMolecule

        molecule = TheirMolecule()
        molecule.elem = np.array(self._start.molecule.symbols)[self._real].tolist()
        molecule.xyzs = [coordinates[self._real] * BOHR_IN_ANGSTROM]
        molecule.build_topology()
        return molecule

    @property
    def _coordinates(self) -> Floats:
        coordinates = self._start.molecule.coordinates.copy()
        coordinates[self._real] = self._optimizer.X.reshape(-1, 3)
        return coordinates

    def _step(self, internal_step: Floats) -> None:
        """geomeTRIC learns from the step that was really taken, so it may be changed here."""
        self._own_step(internal_step)
        if (coordinates := self._dictated) is None:
            coordinates = self._start.group.symmetrised(self._coordinates)
        self._optimizer.X = coordinates[self._real].ravel()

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

    def tell(self, energy: float, gradient: Floats, *, may_end: bool = True) -> float:
        """Returns the largest gradient on an atom, without what the constraints hold."""
        optimizer = self._optimizer
        if not self._real.all() and all(c.kind != "position" for c in self._start.constraints):
            # Or the whole molecule would drift towards the ghosts' functions.
            molecule = Molecule(self._start.molecule.symbols, self._coordinates)
            rigid = Motions(molecule, self._start.group).rigid_projector()
            gradient = gradient - (rigid @ gradient.ravel()).reshape(-1, 3)
        self._engine.result = {"energy": energy, "gradient": gradient[self._real].ravel()}
        optimizer.params.Convergence_gmax = self._limits.gradient if may_end else 0.0
        with _quietly():
            optimizer.calcEnergyForce()
            largest = float(optimizer.calcGradNorm()[1])
            if optimizer.Iteration == 0:
                optimizer.prepareFirstStep()
            else:
                optimizer.evaluateStep()
            if self.converged and not self._held.are_met(optimizer.X):
                raise RuntimeError("the constraints contradict each other or the symmetry")
        return largest

    @property
    def converged(self) -> bool:
        from geometric.optimize import OPT_STATE

        return bool(self._optimizer.state == OPT_STATE.CONVERGED)

    @property
    def curves_down(self) -> bool:
        """Whether the Hessian, as the steps have updated it, has a negative eigenvalue."""
        return bool(np.linalg.eigvalsh(self._optimizer.H)[0] < 0)

    def bonds(self, coordinates: Floats) -> Ints:
        with _quietly():
            pairs = sorted(map(sorted, self._molecule(coordinates).bonds))
        return np.flatnonzero(self._real)[np.array(pairs, dtype=np.int64).reshape(-1, 2)]
