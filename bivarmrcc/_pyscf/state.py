"""Which state a PySCF object describes, and what is left of that when the user names a part."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyscf import fci, symm

from .._ci.casci import ActiveSpace, ModelState
from .._errors import InputError
from .._integrals.exact import dense
from .._model.arrays import Floats
from .._model.hamiltonian import Hamiltonian
from .._model.request import StateChoice, resolve_irrep
from .._numerics.blas import serial_blas
from .._scf.active import Division
from .._scf.states import casci
from .._source.source import Source

_MAX_ROOT = 30
# How far 2S + 1 may be from a whole number. Selected CI does not keep the spin pure.
_IMPURE_SPIN, _IMPURE_SELECTED_SPIN = 0.01, 0.3


@dataclass(frozen=True)
class CiVector:
    coefficients: Floats  # [α string, β string], in PySCF's order
    electrons: tuple[int, int]
    selected: bool  # from selected CI

    def energy(self, active: Hamiltonian) -> float:
        two_body, n = dense(active.two_body), active.n_orbitals
        return active.core_energy + float(
            fci.direct_spin1.energy(active.one_body, two_body, self.coefficients, n, self.electrons)
        )


def own_division(calculation: Any, source: Source) -> Division:
    counts = calculation.ncore, calculation.ncas, sum(calculation.nelecas)
    return Division(source.orbitals, *map(int, counts))


def active_hamiltonian(source: Source, division: Division) -> Hamiltonian:
    return source.restricted(division.orbitals[: division.n_core], division.active)


def first_vector(calculation: Any) -> CiVector | None:
    """None if the object has not run, or its solver keeps the state in another form."""
    vector, solver = calculation.ci, calculation.fcisolver
    if isinstance(vector, list | tuple) and vector:
        vector, solver = vector[0], getattr(solver, "fcisolvers", [solver])[0]
    if not isinstance(vector, np.ndarray) or vector.dtype.kind != "f":
        return None
    n_active, (n_alpha, n_beta) = int(calculation.ncas), map(int, calculation.nelecas)
    if (ms2 := getattr(solver, "spin", None)) is not None:
        n_alpha, n_beta = (n_alpha + n_beta + ms2) // 2, (n_alpha + n_beta - ms2) // 2
    shape = [fci.cistring.num_strings(n_active, count) for count in (n_alpha, n_beta)]
    if selected := getattr(vector, "_strs", None) is not None:
        vector = fci.selected_ci.to_fci(vector, n_active, (n_alpha, n_beta))
    if vector.size != np.prod(shape) or not vector.any():
        return None
    coefficients = np.asarray(vector).reshape(shape) / np.linalg.norm(vector)
    return CiVector(coefficients, (n_alpha, n_beta), selected)


def own_state(calculation: Any, source: Source, given: StateChoice) -> StateChoice:
    """The object's (first) state, in which each key that the user gives replaces only itself."""
    if not hasattr(calculation, "ncas"):
        return _of_determinant(source, given)
    if (vector := first_vector(calculation)) is None:
        return _of_solver(calculation.fcisolver, source, given)
    division = own_division(calculation, source)
    irrep, multiplicity = _irrep_of(vector, division), _multiplicity_of(vector, division)
    ms2 = vector.electrons[0] - vector.electrons[1] if given.ms2 is None else given.ms2
    if multiplicity is None and given.multiplicity is None:
        raise InputError(
            "the CI vector is a mixture of spins. Name the multiplicity, or use fix_spin_().",
            key="state",
        )
    wanted = given.multiplicity or max(multiplicity or 0, abs(ms2) + 1)
    state = replace(given, multiplicity=wanted, ms2=ms2 if wanted == multiplicity else given.ms2)
    label = resolve_irrep(given.irrep, source.irrep_names, "state.irrep") if given.irrep else irrep
    space = ActiveSpace(division.active.irreps, division.n_active_electrons)
    possible = (wanted + division.n_active_electrons) % 2 and wanted <= space.n_electrons + 1
    if not (n_states := space.count(wanted, label) if possible else 0):
        return state  # no state of this spin has the object's irrep, so the usual default holds
    state = replace(state, irrep=given.irrep or source.irrep_name(irrep))
    if given.names_root or multiplicity is None:
        return state
    root = _root_of(vector, source, division, ModelState(multiplicity, irrep))
    return replace(state, root=root if root < n_states else 0)


def _of_determinant(source: Source, given: StateChoice) -> StateChoice:
    """An open shell's irrep holds while the spin is the determinant's."""
    if given.irrep or source.occupations is None:
        return given
    single = source.orbitals.irreps[source.occupations == 1]
    same_spin = given.multiplicity in (None, len(single) + 1) and abs(given.ms2 or 0) <= len(single)
    if not len(single) or len(single) != abs(source.ms2 or 0) or not same_spin:
        return given
    return replace(given, irrep=source.irrep_name(int(np.bitwise_xor.reduce(single))))


def _of_solver(solver: Any, source: Source, given: StateChoice) -> StateChoice:
    """Without a vector, the irrep that the solver was told to find is all that is known."""
    irrep = getattr(getattr(solver, "fcisolvers", [solver])[0], "wfnsym", None)
    if given.irrep or irrep is None or source.group in (None, "C1"):
        return given
    if isinstance(irrep, str):
        irrep = symm.irrep_name2id(source.mole.groupname, irrep)
    return replace(given, irrep=source.irrep_name(int(irrep) % 10))


def _irrep_of(vector: CiVector, division: Division) -> int:
    """That of the leading determinant."""
    leading = np.unravel_index(np.abs(vector.coefficients).argmax(), vector.coefficients.shape)
    occupied = [
        fci.cistring.gen_occslst(range(division.n_active), count)[string]
        for count, string in zip(vector.electrons, leading, strict=True)
    ]
    return int(np.bitwise_xor.reduce(division.active.irreps[np.concatenate(occupied)]))


def _multiplicity_of(vector: CiVector, division: Division) -> int | None:
    value = fci.spin_op.spin_square0(vector.coefficients, division.n_active, vector.electrons)[1]
    pure = abs(value - round(value)) <= (_IMPURE_SELECTED_SPIN if vector.selected else _IMPURE_SPIN)
    return round(value) if pure and (round(value) + division.n_active_electrons) % 2 else None


def _root_of(vector: CiVector, source: Source, division: Division, kind: ModelState) -> int:
    """The root of that spin and irrep whose energy is nearest the vector's."""
    energy = vector.energy(active_hamiltonian(source, division))
    space = ActiveSpace(division.active.irreps, division.n_active_electrons)
    distances: list[float] = []
    with serial_blas():
        for root in range(min(space.count(kind.multiplicity, kind.irrep), _MAX_ROOT)):
            above = casci(source, division, replace(kind, root=root)).energy - energy
            distances.append(abs(above))
            if above > -1e-6 - source.uncertainty:
                break
    return int(np.argmin(distances)) if distances else 0
