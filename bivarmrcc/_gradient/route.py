"""Whether a gradient is analytic, or comes from central differences of the energy."""

from dataclasses import replace

from .._model.problem import Method
from .._model.request import OrbitalRequest


def needs_differences(method: Method, request: OrbitalRequest) -> str | None:
    """What has no analytic gradient, in words for the log, or None if there is one."""
    obstacles = {
        "FCI": method.name == "fci",
        "NEVPT2": method.name == "nevpt2",
        "MRECC": method.name == "mrecc",
        "(T)": method.triples,
        "Orbital adaptivity": method.orbital_adaptive != "off",
        "A blend of references": method.blend_references,
        "Density fitting": request.integrals.form == "fitted",
        "AVAS in SCF orbitals": request.method == "scf" and bool(request.cas and request.cas.avas),
    }
    return next((name for name, applies in obstacles.items() if applies), None)


def without_gradient(method: Method) -> Method:
    """Differences need no bra, unless another property does."""
    return replace(method, properties=method.properties - {"gradient"})
