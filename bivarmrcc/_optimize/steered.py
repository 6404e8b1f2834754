"""geomeTRIC's optimiser, with results that are handed to it and steps that can be changed.

Its documented interface runs a whole optimisation. That cannot replay the steps of a checkpoint,
keep the atoms exactly symmetric or change the Hessian on the way, so this package uses the class
beneath. pyproject.toml bounds the version, and tests/optimize/test_geometric.py names what is used.
"""

from collections.abc import Callable
from typing import Any

from geometric.optimize import Optimizer

from .._model.arrays import Floats


class _Engine:
    """Hands geomeTRIC the result that it is about to ask for."""

    result: dict[str, Any]

    def calc(self, *_: Any, **__: Any) -> dict[str, Any]:
        return self.result

    def _ignore(self, *_: Any) -> None:
        pass

    clearCalcs = save_guess_files = load_guess_files = _ignore


class SteeredOptimizer(Optimizer):
    """Each step ends at `destination()`. Coordinates and gradients are flat, in atomic units."""

    def __init__(
        self,
        coordinates: Floats,
        molecule: Any,
        system: Any,
        options: Any,
        destination: Callable[[], Floats],
    ) -> None:
        super().__init__(coordinates, molecule, system, _Engine(), "", options, print_info=False)
        self._destination = destination

    def newCartesian(self, internal_step: Floats) -> None:
        """geomeTRIC learns from the step that was really taken, so it may be changed here."""
        super().newCartesian(internal_step)
        self.X = self._destination()

    def receive(self, energy: float, gradient: Floats) -> None:
        """At the present coordinates."""
        self.engine.result = {"energy": energy, "gradient": gradient}
        self.calcEnergyForce()
