"""Whether a geometry that is given beside an FCIDUMP can be the one that the file was made for."""

from ..._errors import InputError
from ..._model.system import Molecule
from ..geometry.reader import BOHR_IN_ANGSTROM
from .reader import Fcidump

# Relative differences in the nuclear repulsion: coordinates typed with three decimals give 1e-3.
_SAME = 1e-6
_ROUNDED = 2e-3


def geometry_warnings(dump: Fcidump, molecule: Molecule, charge: int) -> list[str]:
    electrons = int(molecule.charges.sum()) - charge
    frozen = electrons - dump.n_electrons
    if frozen < 0 or frozen % 2:
        raise InputError(
            f"with charge {charge} the molecule has {electrons} electrons, which no frozen core "
            f"turns into the FCIDUMP's {dump.n_electrons}; correct 'geometry' or 'charge'."
        )
    repulsion, core = molecule.nuclear_repulsion, dump.hamiltonian.core_energy
    comparison = (
        f"nuclear repulsion is {repulsion:.8f} and the FCIDUMP's core energy {core:.8f} hartree"
    )
    difference = abs(core - repulsion) / max(repulsion, 1.0)
    if frozen and difference > _SAME:
        # The core energy then holds the frozen electrons' energy, which is not known here.
        return [
            f"The FCIDUMP has {frozen} electrons fewer than the geometry. They are taken for a "
            "frozen core, so the geometry cannot be checked against the core energy."
        ]
    if frozen:
        raise InputError(
            f"the FCIDUMP has {frozen} electrons fewer than the molecule, but no frozen core; "
            f"set 'charge: {charge + frozen}'."
        )
    if difference <= _SAME:
        return []
    if difference <= _ROUNDED or core == 0.0:
        return [f"The geometry's {comparison}: check that they belong together."]
    cure = "correct the geometry, or remove it"
    for units, scale in (("bohr", 1 / BOHR_IN_ANGSTROM), ("angstrom", BOHR_IN_ANGSTROM)):
        if abs(core - scale * repulsion) <= _ROUNDED * abs(core):
            cure = f"they agree with 'units: {units}'"
    raise InputError(f"its {comparison}; {cure}.")
