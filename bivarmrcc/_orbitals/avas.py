"""An active space from atomic orbitals, by PySCF's AVAS."""

import numpy as np
from pyscf import scf
from pyscf.lib.exceptions import BasisNotFoundError
from pyscf.mcscf import avas

from .._errors import InputError
from .._model.arrays import Ints
from .._model.request import OrbitalRequest
from .active import Division, check_frozen
from .canonical import canonical
from .carry import adapted, matched
from .reference import Reference
from .source import Source, joined

_KEY = "cas.avas"
_OPEN_SHELLS_ACTIVE = 3


def avas_division(
    source: Source, request: OrbitalRequest, reference: Reference
) -> tuple[Division, Ints]:
    """The division, and the reference's orbital that each of its orbitals most resembles."""
    cas, ranking = request.cas, reference.ranking
    assert cas is not None and cas.avas is not None
    if source.mole is None:
        raise InputError("needs a geometry and a basis. Give cas.indices instead.", key=_KEY)
    occupations, ordered = reference.occupations[ranking], reference.orbitals[ranking]
    n_closed, n_open = int((occupations == 2).sum()), int((occupations == 1).sum())
    check_frozen(request.frozen, n_closed)

    mole = source.mole.copy()
    mole.spin, mole.verbose = n_open, 0
    mean_field = scf.hf.SCF(mole)
    mean_field.mo_coeff, mean_field.mo_occ = source.expansion @ ordered.coefficients, occupations
    try:
        minimal = mole.copy().build(False, False, basis="minao", symmetry=False)
    except BasisNotFoundError:
        raise InputError(
            "PySCF has no minimal basis for one of the elements. Give cas.indices.", key=_KEY
        ) from None
    for label in cas.avas:
        if not len(minimal.search_ao_label(label)):
            shells = dict.fromkeys(f"{x[1]} {x[2]}" for x in minimal.ao_labels(fmt=False))
            raise InputError(
                f"no atomic orbital matches '{label}'. There are {', '.join(shells)}.", key=_KEY
            )
    n_active, n_electrons, coefficients = avas.avas(
        mean_field,
        list(cas.avas),
        openshell_option=_OPEN_SHELLS_ACTIVE,
        canonicalize=False,
        ncore=request.frozen,
    )
    n_active, n_electrons = int(n_active), int(n_electrons)
    if cas.orbitals is not None and (cas.electrons, cas.orbitals) != (n_electrons, n_active):
        raise InputError(
            f"AVAS finds CAS({n_electrons},{n_active}), not CAS({cas.electrons},{cas.orbitals}). "
            "Leave out electrons and orbitals, or name other atomic orbitals.",
            key=_KEY,
        )
    source.notes.append(f"AVAS chose CAS({n_electrons},{n_active}) from {', '.join(cas.avas)}.")

    n_core = (source.n_electrons - n_electrons) // 2
    edges = [request.frozen, n_core, n_closed, n_closed + n_open, n_core + n_active]
    orbitals = adapted(source, np.split(source.expansion.T @ coefficients, edges, axis=1)[:-1])
    fock = source.fock(ordered.density(occupations))
    parts = np.split(np.arange(len(orbitals)), edges)
    orbitals = joined(*(canonical(orbitals[part], fock) for part in parts))
    order = ranking[matched(source, ordered, orbitals, occupations)]
    return Division(orbitals, n_core, n_active, n_electrons), order
