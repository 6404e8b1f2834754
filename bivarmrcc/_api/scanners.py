"""Gradients and scanners with PySCF's base classes, by which `pyscf.geomopt` knows them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NoReturn, Protocol, Self

from pyscf import gto, lib
from pyscf.grad.rhf import GradientsBase

from .._model.arrays import Floats
from .follower import Follower
from .results import Result


class Movable(Protocol):
    """A calculation whose atoms can be moved: `MRCC`, or its scanner."""

    mol: Any

    def reset(self, mol: Any = None) -> Self: ...


def _solved(result: Result) -> Result:
    """PySCF's optimisers go on with whatever they are given, so a failure must be raised."""
    if not result.converged:
        reasons = " ".join(result.warnings[-1:]) or "Raise convergence.max_iterations."
        raise RuntimeError(f"MRCC has not converged at this geometry. {reasons}")
    return result


class MRCCScanner(lib.SinglePointScanner):
    """Call it with a Mole or a geometry for the energy. Each point starts from the one before."""

    def __init__(self, follower: Follower, mol: Any) -> None:
        self._follower, self.mol = follower, mol
        self.verbose, self.stdout = mol.verbose, mol.stdout
        self.result: Result | None = None

    @property
    def e_tot(self) -> float | None:
        return self.result.energy if self.result else None

    @property
    def converged(self) -> bool:
        return bool(self.result and self.result.converged)

    def __call__(self, mol_or_geom: Any) -> float:
        energy = self.solve(mol_or_geom, gradient=False).energy
        assert energy is not None
        return energy

    def kernel(self) -> float:
        return self(self.mol)

    def reset(self, mol: Any = None) -> Self:
        self.mol, self.result = self.mol if mol is None else mol, None
        return self

    def as_scanner(self) -> Self:
        return self

    def nuc_grad_method(self) -> GradientScanner:
        return GradientScanner(Gradients(self))

    Gradients = nuc_grad_method

    def Hessian(self) -> NoReturn:
        """PySCF's optimisers go on without one after this error, and after no other."""
        raise NotImplementedError("MRCC has no analytic Hessian")

    def solve(self, mol_or_geom: Any, *, gradient: bool) -> Result:
        """Coordinates alone are in the units of `mol`, as in PySCF."""
        is_mole = isinstance(mol_or_geom, gto.MoleBase)
        self.mol = mol_or_geom if is_mole else self.mol.set_geom_(mol_or_geom, inplace=False)
        self.result = None
        self.result = Result(self._follower.solve(self.mol, gradient=gradient)[1])
        return _solved(self.result)


class Gradients(GradientsBase):
    """`kernel()` gives `de`, [atom, axis] in hartree/bohr. `result` is its calculation."""

    _keys = frozenset({"result"})

    def __init__(self, method: Movable) -> None:
        self.base: Any = method
        super().__init__(method)
        self.de: Floats | None = None
        self.result: Result | None = None

    @property
    def mol(self) -> Any:
        """The method's, so that the two cannot be at different geometries."""
        return self.base.mol

    @mol.setter
    def mol(self, mol: Any) -> None:
        self.base.mol = mol

    def reset(self, mol: Any = None) -> Self:
        self.de = self.result = None
        self.base.reset(mol)
        return self

    def kernel(self, atmlst: Sequence[int] | None = None) -> Floats:
        self.de = self.result = None
        return self._take(self.base._with_gradient(), atmlst)

    grad = kernel

    def as_scanner(self) -> GradientScanner:
        return GradientScanner(self)

    def _take(self, result: Result, atmlst: Sequence[int] | None) -> Floats:
        self.result, gradient = result, _solved(result).gradient
        assert gradient is not None
        if atmlst is not None:
            self.atmlst = atmlst
        self.de = gradient.copy() if self.atmlst is None else gradient[list(self.atmlst)]
        self._finalize()
        return self.de


class GradientScanner(lib.GradScanner, Gradients):
    """Call it with a Mole or a geometry for the energy and the gradient."""

    def __call__(self, mol_or_geom: Any) -> tuple[float, Floats]:
        self.de = self.result = None
        result = self.base.solve(mol_or_geom, gradient=True)
        return self.e_tot, self._take(result, None)

    def kernel(self, atmlst: Sequence[int] | None = None) -> Floats:
        return self._take(self.base.solve(self.mol, gradient=True), atmlst)

    grad = kernel

    def as_scanner(self) -> GradientScanner:
        return self
