"""The jobs of the sweep, without their states. Lengths are in ångström."""

from typing import Any

_P_SHELL = {"B1u": 1, "B2u": 1, "B3u": 1}
_PI = {"B1": 1, "B2": 1}
_PI_STAR = {"B2g": 1, "B3g": 1}
_WATER = "O; H 1 {0}; H 1 {0} 2 104.5"
_OZONE = "O 0 0 0; O 0 1.083397 0.666510; O 0 -1.083397 0.666510"
_NITROXYL = "O 0.11165473 0 1.14017778; N -0.23694886 0 -0.01899355; H 0.62529393 0 -0.62118442"
_FORMALDEHYDE = "C 0 0 -0.6030; O 0 0 0.6054; H 0 0.9347 -1.1822; H 0 -0.9347 -1.1822"
_ETHYLENE = (
    "C 0 0 0.667; C 0 0 -0.667; H 0 0.923 1.229; H 0 -0.923 1.229; H 0 0.923 -1.229;"
    "H 0 -0.923 -1.229"
)


def _job(
    geometry: str, basis: str, electrons: int, active: int | dict[str, int], **keys: Any
) -> dict[str, Any]:
    which = "orbitals" if isinstance(active, int) else "irreps"
    cas = {"electrons": electrons, which: active}
    return {"geometry": geometry, "basis": basis, "frozen": "auto", "cas": cas} | keys


def _diatomic(first: str, second: str, distance: float) -> str:
    return f"{first} 0 0 0; {second} 0 0 {distance}"


# FCI fits for these.
SMALL = {
    "H2": _job(_diatomic("H", "H", 0.74), "6-31g", 2, {"Ag": 1, "B1u": 1}),
    "H2 stretched": _job(_diatomic("H", "H", 2.0), "cc-pvdz", 2, {"Ag": 1, "B1u": 1}),
    "H3": _job("H 0 0 -0.93; H 0 0 0; H 0 0 0.93", "6-31g", 3, {"Ag": 2, "B1u": 1}),
    "H4 square": _job("H 1 0 0; H 0 1 0; H -1 0 0; H 0 -1 0", "6-31g", 2, {"B2u": 1, "B3u": 1}),
    "H4 uneven": _job("H 0 0 0; H 0.2 0 1.3; H 0 0.9 2.3; H 1.4 1 2.6", "6-31g", 2, 2),
    "LiH": _job(_diatomic("Li", "H", 1.6), "sto-3g", 2, {"A1": 2} | _PI, frozen=0),
    "Be": _job("Be 0 0 0", "6-31g", 2, {"Ag": 1} | _P_SHELL, frozen=0),
    "B": _job("B 0 0 0", "cc-pvdz", 3, {"Ag": 1} | _P_SHELL),
    "C": _job("C 0 0 0", "cc-pvdz", 2, _P_SHELL, state="triplet"),
    "N": _job("N 0 0 0", "6-31g", 3, _P_SHELL, state="quartet"),
    "O": _job("O 0 0 0", "6-31g", 4, _P_SHELL, state="triplet"),
    "Si": _job("Si 0 0 0", "6-31g", 2, _P_SHELL, state="triplet"),
    "BeH": _job(_diatomic("Be", "H", 1.34), "6-31g", 1, {"A1": 1} | _PI),
    "BH": _job(_diatomic("B", "H", 1.23), "6-31g", 2, {"A1": 1} | _PI),
    "CH": _job(_diatomic("C", "H", 1.12), "6-31g", 3, {"A1": 1} | _PI),
    "CH+": _job(_diatomic("C", "H", 1.13), "6-31g", 2, {"A1": 1} | _PI, charge=1),
    "NH": _job(_diatomic("N", "H", 1.036), "3-21g", 2, _PI, state="triplet", frozen=2),
    "NH without symmetry": _job(
        _diatomic("N", "H", 1.036), "sto-3g", 2, 2, state="triplet", symmetry=False
    ),
    "OH": _job(_diatomic("O", "H", 0.97), "sto-3g", 5, {"A1": 1} | _PI),
    "HF stretched": _job(_diatomic("F", "H", 1.8), "sto-3g", 2, {"A1": 2}),
    "CH2": _job("C; H 1 1.09; H 1 1.09 2 120", "sto-3g", 2, 2, state="triplet"),
    "NH2": _job("N; H 1 1.02; H 1 1.02 2 103", "sto-3g", 3, 2),
    "H2O stretched": _job(_WATER.format(1.6), "sto-3g", 4, 4),
    "BeH2 crossing": _job("Be 0 0 0; H 0 0.675 1.455; H 0 -0.675 1.455", "sto-3g", 2, 2),
    "B2": _job(_diatomic("B", "B", 1.59), "sto-3g", 2, {"B2u": 1, "B3u": 1}, state="triplet"),
    "C2": _job(_diatomic("C", "C", 1.24), "sto-3g", 6, {"Ag": 1, "B1u": 1, "B2u": 1, "B3u": 1}),
    "N2": _job(_diatomic("N", "N", 1.1), "sto-3g", 4, {"B2u": 1, "B3u": 1} | _PI_STAR),
    "O2": _job(_diatomic("O", "O", 1.2075), "sto-3g", 2, _PI_STAR, state="triplet"),
    "NO": _job(_diatomic("N", "O", 1.15), "sto-3g", 5, {"B1": 2, "B2": 2}),
    "CN": _job(_diatomic("C", "N", 1.17), "sto-3g", 5, {"A1": 1} | _PI),
}

# In these bases it does not, and the model space's own roots are the judge.
LARGE = {
    "O2/cc-pVDZ": SMALL["O2"] | {"basis": "cc-pvdz"},
    "B2/cc-pVDZ": SMALL["B2"] | {"basis": "cc-pvdz"},
    "C2/6-31+G(d)": SMALL["C2"] | {"basis": "6-31+g(d)"},
    "CH2/cc-pVDZ": SMALL["CH2"] | {"basis": "cc-pvdz"},
    "NF/cc-pVDZ": _job(_diatomic("N", "F", 1.317), "cc-pvdz", 2, _PI, state="triplet"),
    "SO/cc-pVDZ": _job(_diatomic("S", "O", 1.481), "cc-pvdz", 2, _PI, state="triplet"),
    "HNO/6-31+G(d)": _job(_NITROXYL, "6-31+g(d)", 2, {"A'": 1, 'A"': 1}),
    "O3/cc-pVDZ": _job(_OZONE, "cc-pvdz", 2, {"A2": 1, "B1": 1}),
    "H2CO/6-31G": _job(_FORMALDEHYDE, "6-31g", 2, _PI),
    "C2H4/6-31G": _job(_ETHYLENE, "6-31g", 2, {"B3u": 1, "B2g": 1}),
}
