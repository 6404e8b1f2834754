"""Files whose every line is valid, but which would give a wrong energy."""

from collections.abc import Callable

import numpy as np

from ..._errors import InputError
from ..._model.arrays import Floats, Ints
from ..._model.hamiltonian import Hamiltonian
from ..._native.fcidump import BodyParser
from ..spin_orbitals import over_spin_orbitals
from .header import COMPLEX_CURE, UNRESTRICTED_CURE

NEGLIGIBLE = 1e-6  # hartree: integrals that symmetry forbids are dropped up to this size


def check_restricted(hamiltonian: Hamiltonian) -> None:
    if over_spin_orbitals(hamiltonian):
        raise InputError(
            "the orbitals are spin orbitals: the integrals are unrestricted or generalised "
            f"(UHF or GHF), which is not supported. {UNRESTRICTED_CURE}"
        )


class Listing:
    """What a body listed, beside the integrals that it made. Checks raise or return warnings."""

    def __init__(
        self, body: BodyParser, one_body: Floats, values: Callable[[Ints, Ints, Ints, Ints], Floats]
    ) -> None:
        """Of the `values` (pq|rs), only (pq|rr) and (pq|pq) are asked for."""
        self.body, self.n, self.values = body, len(one_body), values
        self.p, self.q = p, q = np.ix_(range(self.n), range(self.n))
        self.coulomb = abs(self.values(p, p, q, q))
        self.exchanges = (abs(self.values(p, q, p, q)) > NEGLIGIBLE) & (p != q)
        self.hops = abs(one_body) > NEGLIGIBLE

    def check_complete(self) -> list[str]:
        """Programs write the two-electron integrals, then h, and last the core energy."""
        body = self.body
        if body.ends_with_core_energy and (body.n_one_body or body.n_two_body):
            return []
        self_repulsion = self.coulomb.diagonal() > 0
        # In a molecule no (pp|qq) and no h_pp is zero; in a lattice model many are.
        molecular = self.exchanges.any() and self.coulomb.all()
        missing = None
        if not body.n_one_body:
            missing = "it has no one-electron integrals"
        elif not body.n_two_body and not body.n_core_lines and self.hops.diagonal().any():
            missing = "it has neither two-electron integrals nor a core energy"
        elif molecular and not body.one_body_listed.diagonal().all():
            missing = "the one-electron integrals of some orbitals are missing"
        elif (self.exchanges.any(axis=1) & ~self_repulsion).any():
            missing = "the two-electron integrals of some orbitals are missing"
        elif not body.n_core_lines and 0 < np.isfinite(body.orbital_energies).sum() < self.n:
            missing = "it ends among the orbital energies"
        if missing:
            raise InputError(
                f"the file is cut short: {missing}. Copy or write it again. If it is whole, end "
                "it with the core energy, as in '0.0 0 0 0 0'.",
                line=body.line - 1,
            )
        if not body.n_core_lines:
            return [
                "has no core-energy line, so 0 is used. If the file should have one, it was "
                "cut short and the results are wrong."
            ]
        if body.ends_with_two_body and self.exchanges.any() and not self_repulsion.all():
            return ["ends before some orbitals have two-electron integrals: was it cut short?"]
        return []

    def check_real_orbitals(self) -> list[str]:
        """Over complex orbitals (pq|qp) is the exchange integral, and (pq|pq) is often zero.

        A file that relies on 8-fold symmetry also lists only one of the two, so the evidence is
        in which one it lists, and in how it orders the indices of the other integrals.
        """
        body = self.body
        as_pqpq, as_pqqp = ((body.exchange_forms & bit) > 0 for bit in (1, 2))
        suspects = np.argwhere(as_pqqp & ~as_pqpq)
        if not len(suspects) or (as_pqpq & ~as_pqqp).any():
            return []
        p, q = suspects[0] + 1
        finding = f"lists ({p} {q}|{q} {p}) but not ({p} {q}|{p} {q})"
        if not body.n_parallel:
            # Perhaps a writer that always orders the second pair the other way round. Complex
            # orbitals that lack (pq|pq) differ in a conserved momentum, and so cannot mix.
            everything = np.arange(self.n)
            for a, b in suspects:
                mixing = abs(self.values(a, b, everything, everything)).max() > NEGLIGIBLE
                if mixing or self.hops[a, b]:
                    return []
            if not body.n_antiparallel and not (body.exchange_forms & 4).any():
                return [
                    f"{finding}. They are taken as equal, which is wrong if the orbitals are "
                    "complex. Add PERMSYM=8 to the header to say that they are real."
                ]
        raise InputError(
            f"the file {finding}, as over complex orbitals, whose integrals have only 4-fold "
            f"symmetry; read as 8-fold they would give a wrong energy. {COMPLEX_CURE} If they "
            "are real, add PERMSYM=8 to the header."
        )
