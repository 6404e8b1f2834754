"""An active space from atomic orbitals: the atomic valence active space (AVAS).

The doubly occupied orbitals, and then the empty ones, are rotated so that their weights in the span
of the named atomic orbitals are diagonal. Those of large weight are active, and so is every singly
occupied orbital.
"""

from contextlib import suppress
from itertools import compress
from typing import Any

import numpy as np
from pyscf import gto

from .._errors import InputError
from .._model.arrays import Floats, Ints
from .._model.request import OrbitalRequest
from .._model.system import AtomicBasis
from .active import Division, check_frozen
from .atomic import over_pyscf
from .basis_library import library_basis
from .canonical import canonical
from .carry import adapted, matched
from .reference import Reference
from .source import Source, joined

_KEY = "cas.avas"
_LEAST_WEIGHT = 0.2  # as in PySCF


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

    projector = _projector(source.mole, cas.avas)

    def by_weight(part: slice) -> tuple[Floats, Floats]:
        """The orbitals of small weight, and those of large weight."""
        columns = ordered.coefficients[:, part]
        atomic = over_pyscf(source, columns)
        weights, rotation = np.linalg.eigh(atomic.T @ projector @ atomic)
        large = weights >= _LEAST_WEIGHT
        return columns @ rotation[:, ~large], columns @ rotation[:, large]

    inactive, filled = by_weight(slice(request.frozen, n_closed))
    empty = by_weight(slice(n_closed + n_open, None))[1]
    n_active = filled.shape[1] + n_open + empty.shape[1]
    n_electrons = 2 * filled.shape[1] + n_open
    if not n_active:
        raise InputError(
            "no unfrozen orbital has much weight in these atomic orbitals. Name others.", key=_KEY
        )
    if cas.orbitals is not None and (cas.electrons, cas.orbitals) != (n_electrons, n_active):
        raise InputError(
            f"AVAS finds CAS({n_electrons},{n_active}), not CAS({cas.electrons},{cas.orbitals}). "
            "Leave out electrons and orbitals, or name other atomic orbitals.",
            key=_KEY,
        )
    source.notes.append(f"AVAS chose CAS({n_electrons},{n_active}) from {', '.join(cas.avas)}.")

    n_core = (source.n_electrons - n_electrons) // 2
    edges = [request.frozen, n_core, n_closed, n_closed + n_open, n_core + n_active]
    frozen, _, single, _ = np.hsplit(ordered.coefficients, [request.frozen, n_closed, edges[3]])
    orbitals = adapted(source, [frozen, inactive, filled, single, empty])
    fock = source.fock(ordered.density(occupations))
    parts = np.split(np.arange(len(orbitals)), edges)
    orbitals = joined(*(canonical(orbitals[part], fock) for part in parts))
    order = ranking[matched(source, ordered, orbitals, occupations)]
    return Division(orbitals, n_core, n_active, n_electrons), order


def _projector(mole: Any, labels: tuple[str, ...]) -> Floats:
    """⟨μ|P|ν⟩ between the molecule's AOs, where P projects on the named atomic orbitals."""
    minimal, usable = _minimal_basis(mole)
    named: set[int] = set()
    for label in labels:
        matches = {k for k in minimal.search_ao_label(label) if usable[k]}
        if not matches:
            known = compress(minimal.ao_labels(fmt=False), usable)
            shells = ", ".join(dict.fromkeys(f"{symbol} {shell}" for _, symbol, shell, _ in known))
            raise InputError(
                f"no atomic orbital matches '{label}'. PySCF's minimal basis offers "
                f"{shells or 'none here'}. Choose from those, or give cas.indices.",
                key=_KEY,
            )
        named |= matches
    chosen = sorted(named)
    overlap = minimal.intor("int1e_ovlp")[np.ix_(chosen, chosen)]
    cross = gto.intor_cross("int1e_ovlp", minimal, mole)[chosen]
    return cross.T @ np.linalg.solve(overlap, cross)


def _minimal_basis(mole: Any) -> tuple[Any, list[bool]]:
    """Free atoms' orbitals at the molecule's atoms, and whether each of them may be named.

    PySCF counts a shell's principal number from the core that a potential replaces. So this Mole
    has the minimal basis's own potentials, whatever the molecule's are.
    """
    symbols = [mole.atom_pure_symbol(atom) for atom in range(mole.natm)]
    bases = {}
    for symbol in set(symbols):
        with suppress(InputError):  # a ghost, or an element that the minimal basis lacks
            if gto.charge(symbol):
                bases[symbol] = library_basis("minao", symbol)
    filler = AtomicBasis([[0, [1.0, 1.0]]])  # keeps the numbers of the atoms after it
    minimal = gto.Mole(verbose=0, unit="bohr", spin=None)
    minimal.atom = list(zip(symbols, mole.atom_coords().tolist(), strict=True))
    minimal.basis = {symbol: bases.get(symbol, filler).shells for symbol in symbols}
    minimal.ecp = {symbol: basis.potential for symbol, basis in bases.items() if basis.potential}
    minimal.build(dump_input=False, parse_arg=False)

    def is_usable(atom: int, symbol: str, shell: str) -> bool:
        n_replaced = gto.ecp.core_configuration(mole.atom_nelec_core(atom), symbol)  # by l
        momentum = "spdf".index(shell[-1])
        return symbol in bases and int(shell[:-1]) - momentum > n_replaced[momentum]

    return minimal, [is_usable(*label[:3]) for label in minimal.ao_labels(fmt=False)]
