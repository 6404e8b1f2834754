"""The method's options as a record keeps them."""

import json
from dataclasses import asdict
from typing import Any

from .._model.problem import Method
from .record import Record

_RANK_LETTERS = "SDTQPH"


def encoded(method: Method) -> str:
    return json.dumps(asdict(method), default=sorted, sort_keys=True)


def settings_of(record: Record) -> dict[str, Any]:
    """An option that an earlier release did not know has its default."""
    if record.settings is None:
        return {}
    return json.loads(encoded(Method())) | json.loads(record.settings)


def _model(settings: dict[str, Any]) -> dict[str, Any]:
    """What defines the amplitudes, under the job's keys."""
    order = settings["orbital_adaptive"]
    return {
        "method": settings["name"],
        "truncation": settings["ranks"],
        "fois": settings["fois"],
        "fois_threshold": settings["fois_threshold"],
        "natural_orbitals": settings["natural_orbitals"],
        "orbital_condition": settings["orbital_condition"],
        # Where the paper's cycle ends depends on the order of its steps.
        "orbital_adaptive": order if settings["orbital_condition"] == "paper" else order != "off",
    }


def model_difference(first: Record, second: Record) -> str | None:
    """A job key for which one's amplitudes are no checkpoint of the other."""
    ours, theirs = _model(settings_of(first)), _model(settings_of(second))
    return next((key for key in ours if ours[key] != theirs[key]), None)


def surface_of(record: Record) -> dict[str, Any]:
    """What defines the energy as a function of the geometry, given the orbitals."""
    settings = settings_of(record)
    corrections = ("triples", "blend_references", "keep_reference")
    return _model(settings) | {key: settings[key] for key in corrections}


def same_request(first: Record, second: Record, *ignored: str) -> bool:
    """Whether a converged result of one answers the other, but for the `ignored` options."""
    ours, theirs = settings_of(first), settings_of(second)
    for settings in (ours, theirs):
        settings.get("convergence", {}).pop("max_iterations", None)
        settings.update(dict.fromkeys(ignored))
    return ours == theirs


def method_name(record: Record) -> str:
    """In the paper's style, such as bivar-MRCCSD(2,2)FOIS."""
    settings, orbitals = settings_of(record), record.orbitals
    space = f"({orbitals.n_active_electrons},{orbitals.n_active})" if orbitals else ""
    corrections = " in natural orbitals" * bool(settings["natural_orbitals"])
    corrections += ", at the basis-set limit" * bool(settings["basis_limit"])
    if settings["name"] in ("fci", "nevpt2"):
        return ("FCI" if settings["name"] == "fci" else f"PC-NEVPT2{space}") + corrections
    name = {"mrcc": "bivar-MRCC", "mrecc": "bivar-MRECC", "cascc": "CASCC"}[settings["name"]]
    if settings["orbital_adaptive"] != "off":
        name = name.replace("bivar-", "bivar-OA-")
    name += "".join(_RANK_LETTERS[rank - 1 : rank] or f"[{rank}]" for rank in settings["ranks"])
    name += "(T)" * settings["triples"]
    threshold = f", threshold {settings['fois_threshold']:g}" if settings["fois_threshold"] else ""
    return name + space + "FOIS" * settings["fois"] + threshold + corrections
