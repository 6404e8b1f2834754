"""A geometry and a basis as PySCF's Mole. PySCF is handed numbers, and names that we checked."""

import json
from functools import partial
from typing import Any

from pyscf import gto, symm

from .._errors import InputError
from .._model.system import GHOST, AtomicBasis, MolecularSystem, atomic_number, element_of
from .basis_library import library_basis
from .core_functions import core_fault
from .relativity import check_all_electron
from .symmetry import Frame


def atomic_bases(system: MolecularSystem) -> dict[str, AtomicBasis]:
    """The system's bases as numbers, each checked against its atom's core."""
    bases = {}
    for symbol, basis in system.basis.items():
        if isinstance(basis, str):
            basis = library_basis(basis, element_of(symbol), ghost=symbol.startswith(GHOST))
        if system.scalar_relativistic:
            check_all_electron(symbol, basis)
        _check_core(symbol, basis, relativistic=system.scalar_relativistic)
        bases[symbol] = basis
    return bases


def describe(
    system: MolecularSystem, frame: Frame, bases: dict[str, AtomicBasis] | None = None
) -> str:
    """The atoms and their functions as JSON, from which `mole_of` needs no library.

    `bases` are the system's `atomic_bases`, if they are at hand.
    """
    shells, potentials, spin_orbit, nuclei = {}, {}, {}, {}
    for symbol, basis in (bases or atomic_bases(system)).items():
        shells[symbol] = basis.shells
        if basis.potential:
            potentials[symbol] = basis.potential
        if basis.potential and basis.spin_orbit_potential:
            spin_orbit[symbol] = basis.spin_orbit_potential
        if basis.nuclear_exponent:
            nuclei[symbol] = basis.nuclear_exponent
    return json.dumps(
        {
            "symbols": list(system.molecule.symbols),
            "coordinates": frame.coordinates.tolist(),
            "shells": shells,
            "core_potentials": potentials,
            "cartesian": system.cartesian,
        }
        | ({"spin_orbit_potentials": spin_orbit} if spin_orbit else {})
        | ({"nuclear_exponents": nuclei} if nuclei else {})
        | ({"relativity": "x2c"} if system.scalar_relativistic else {})
    )


def _check_core(symbol: str, basis: AtomicBasis, *, relativistic: bool) -> None:
    if not basis.potential:
        fault_of = partial(core_fault, symbol, atomic_number(symbol), basis.shells)
        if fault := fault_of(relativistic=relativistic):
            is_valence = fault_of(relativistic=True)
            cure = "Give a file with the potential" if is_valence else "Add 'relativity: x2c'"
            raise InputError(f"{fault} {cure}, or take another basis for {symbol}.", key="basis")
        return
    try:
        gto.ecp.core_configuration(basis.potential[0], symbol)
    except RuntimeError:
        raise InputError(
            f"the core potential of {symbol} replaces {basis.potential[0]} electrons, which are "
            "no whole shells that PySCF knows. Check the count, or take another basis.",
            key="basis",
        ) from None


def mole_of(description: str) -> Any:
    """Neutral and without symmetry."""

    def numbers(item: Any) -> Any:
        # The description may come from a result file, and PySCF evaluates any text it is given.
        if isinstance(item, list):
            return [numbers(part) for part in item]
        return item if isinstance(item, int) else float(item)

    def checked(symbol: str) -> str:
        atomic_number(element_of(symbol))  # raises ValueError for any other text
        return symbol

    parts = json.loads(description)
    symbols = map(checked, parts["symbols"])
    mole = gto.Mole(verbose=0, unit="bohr", spin=None, cart=bool(parts.get("cartesian")))
    mole.atom = list(zip(symbols, numbers(parts["coordinates"]), strict=True))
    mole.basis = {checked(key): numbers(value) for key, value in parts["shells"].items()}
    mole.ecp = {checked(key): numbers(value) for key, value in parts["core_potentials"].items()}
    mole.build(dump_input=False, parse_arg=False)
    for atom, symbol in enumerate(parts["symbols"]):
        if exponent := parts.get("nuclear_exponents", {}).get(symbol):
            mole.set_nuc_mod(atom, float(exponent))
    return mole


def set_symmetry(mole: Any, frame: Frame) -> None:
    """Mole.build would choose axes of its own."""
    mole.symmetry = mole.groupname = mole.topgroup = frame.group
    mole._symm_orig, mole._symm_axes = frame.origin, frame.axes
    mole.symm_orb, mole.irrep_id = symm.symm_adapted_basis(
        mole, frame.group, frame.origin, frame.axes
    )
    mole.irrep_name = [symm.irrep_id2name(frame.group, irrep) for irrep in mole.irrep_id]
