"""`frozen: auto`."""

from dataclasses import replace

from .._errors import InputError
from .._model.request import OrbitalRequest
from .source import Source


def with_frozen_core(source: Source, request: OrbitalRequest) -> OrbitalRequest:
    """The chemical core as PySCF counts it, less what core potentials hold."""
    if source.mole is None:
        raise InputError(
            "auto needs the atoms and their basis, since integrals may have lost their core "
            "already. Give the number of orbitals.",
            key="frozen",
        )
    from pyscf.data.elements import chemcore

    n_open = request.spin(source.n_electrons, source.ms2)[0] - 1
    n_active_electrons = max((request.cas and request.cas.electrons) or 0, n_open)
    n_frozen = max(
        0, min(int(chemcore(source.mole)), (source.n_electrons - n_active_electrons) // 2)
    )
    source.notes.append(f"'frozen: auto' chose 'frozen: {n_frozen}'.")
    return replace(request, frozen=n_frozen)
