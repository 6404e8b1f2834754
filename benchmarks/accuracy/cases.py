"""The molecules, and other people's near-exact values for them. Energies are in hartree."""

from dataclasses import dataclass
from math import cos, radians, sin, sqrt
from typing import Any


@dataclass(frozen=True)
class Case:
    series: str
    place: str  # along a curve, or the active space
    job: dict[str, Any]
    reference: float | None
    rhf: float | None = None  # to check the geometry by


def _job(geometry: str, cas: Any, frozen: int, **keys: Any) -> dict[str, Any]:
    return {"geometry": geometry, "basis": "cc-pvdz", "frozen": frozen, "cas": cas, **keys}


def _water(factor: float) -> dict[str, Any]:
    r, half = 1.84345 * factor, radians(110.565 / 2)
    y, z = r * sin(half), r * cos(half)
    return _job(f"O 0 0 0; H 0 {y} {z}; H 0 {-y} {z}", [4, 4], 0, units="bohr")


# FCI with all electrons: Olsen et al., J. Chem. Phys. 104, 8007 (1996).
WATER = [
    Case("H2O", f"{factor:g}", _water(factor), energy)
    for factor, energy in ((1, -76.241860), (1.5, -76.072348), (2, -75.951665), (2.5, -75.917985))
]

# This and the next list: the data of Mahajan et al., "Beyond CCSD(T) accuracy at lower scaling with
# auxiliary field quantum Monte Carlo" (github.com/ankit76/afqmc_cisd_data).
NITROGEN = [
    Case("N2", f"{r:g}", _job(f"N 0 0 0; N 0 0 {r}", [6, 6], 2, units="bohr"), energy)
    for r, energy in (
        (2.118, -109.27834),
        (2.4, -109.23840),
        (2.7, -109.16031),
        (3.0, -109.08621),
        (3.6, -108.99491),
        (4.2, -108.96695),
    )
]

# At the geometries of W4-17 (Karton et al.).
_OZONE = "O 0 0 0; O 0 0 1.26881389; O 1.12932981 0 -0.57836223"
_CARBON = "C 0 0 0; C 0 0 1.24"
_F2O = "F 0 0 0; O 0 0 1.4055876; F 1.36902027 0 1.72411545"
MOLECULES = [
    Case(name, f"CAS({cas[0]},{cas[1]})", _job(geometry, cas, frozen), energy, rhf)
    for name, geometry, spaces, frozen, energy, rhf in (
        ("O3", _OZONE, ([2, 2], [4, 3]), 3, -224.914759, -224.266737),
        ("C2", _CARBON, ([2, 2], [6, 6]), 2, -75.727710, -75.386817),
        ("F2O", _F2O, ([2, 2], [4, 4]), 3, -274.074516, -273.463516),
    )
    for cas in spaces
]


def cyclobutadiene(first: float | str, second: float | str) -> str:
    """A rectangle with these sides in ångström, and each C–H at 45° to them."""
    out = 1.079 / sqrt(2)
    return "; ".join(
        f"{atom}, {x}*(({first})/2+{shift}), {y}*(({second})/2+{shift}), 0"
        for x in (1, -1)
        for y in (1, -1)
        for atom, shift in (("C", 0), ("H", out))
    )


# Free-projection AFQMC: Mahajan and Sharma (github.com/ankit76/fp_afqmc).
BARRIER_KCAL, BARRIER_UNCERTAINTY = 8.4, 0.4
CYCLOBUTADIENE = [
    Case("C4H4", place, _job(cyclobutadiene(*sides), [2, 2], 4, blend_references=True), None)
    for place, sides in (("rectangle", (1.37, 1.575)), ("square", (1.47, 1.47)))
]


@dataclass(frozen=True)
class Spectrum:
    name: str
    job: dict[str, Any]
    # (multiplicity, irrep, whether doubly excited): FCI or CCSDTQP, CCSDT and CC3, in eV.
    states: dict[tuple[int, str, bool], tuple[float, float, float]]


def _spectrum_job(geometry: str, states: list[dict[str, Any]]) -> dict[str, Any]:
    """The orbitals are averaged so that n and π* are active."""
    return _job(geometry, [2, 2], 2, basis="6-31+g(d)", orbitals={"states": states})


# QUEST: Loos et al., J. Chem. Theory Comput. 21, 8010 (2025); CC BY-SA 4.0.
SPECTRA = [
    Spectrum(
        "HNO",
        _spectrum_job(
            "O 0.11165473 0 1.14017778; N -0.23694886 0 -0.01899355; H 0.62529393 0 -0.62118442",
            [{"root": 0}, {"root": 1}],
        ),
        {
            (3, 'A"', False): (0.898, 0.893, 0.896),
            (1, 'A"', False): (1.800, 1.796, 1.806),
            (1, "A'", True): (4.511, 4.819, 5.278),
        },
    ),
    Spectrum(
        "H2CO",
        _spectrum_job(
            "C 0 0 -0.60298484; O 0 0 0.60539374; "
            "H 0 0.93467276 -1.18217429; H 0 -0.93467276 -1.18217429",
            [{"root": 0}, {"root": 1}],
        )
        | {"cas": {"electrons": 2, "irreps": {"B1": 1, "B2": 1}}},
        {
            (3, "A2", False): (3.659, 3.647, 3.658),
            (1, "A2", False): (4.023, 4.011, 4.031),
            (1, "A1", True): (10.859, 11.102, 11.492),
        },
    ),
]
