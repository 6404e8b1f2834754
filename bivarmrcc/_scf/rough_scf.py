"""PySCF's SCF, loosely converged, as the start of ours."""

import warnings
from typing import Any

import numpy as np
from pyscf import scf

from .._model.arrays import Floats, Ints
from .._molecule.atomic import over_source
from .._numerics.blas import serial_blas
from .._source.source import Source
from .descent import iteration_text


def rough_scf(source: Source, one_body: Floats, counts: Ints | None) -> list[Floats]:
    """The doubly and the singly occupied orbitals. It settles the filling; Newton does the rest.

    `one_body` is the source's core Hamiltonian, over PySCF's AOs.
    """
    mole, two_body, observer = source.mole, source.hamiltonian.two_body, source.observer
    inverse = over_source(source, np.eye(mole.nao))

    def potential(_: Any, density: Floats, *earlier: Any, **options: Any) -> Floats:
        """PySCF's `get_veff`, from our integrals: for ROHF, J[D_α + D_β] − K[D_spin] of each."""
        density = inverse @ np.asarray(density) @ inverse.T * (two_body.pair_irrep == 0)
        field = two_body.mean_field(density if density.ndim == 2 else density.sum(axis=0))
        if mole.spin:
            spin = 0.0 if density.ndim == 2 else 0.5 * two_body.exchange(density[0] - density[1])
            field = np.array([field - spin, field + spin])
        return inverse.T @ field @ inverse

    solver = (scf.hf_symm.SymAdaptedROHF if mole.spin else scf.hf_symm.SymAdaptedRHF)(mole)
    solver.gcp = None  # PySCF asks for it, and imports all its modules if an attribute is missing
    solver.get_veff, solver.direct_scf, solver.chkfile = potential, False, None
    solver.get_hcore = lambda *_: one_body
    solver.conv_tol, solver.conv_check, solver.max_cycle = 1e-4, False, 30
    solver.callback = lambda now: observer.progressed(
        "First SCF", iteration_text(now["cycle"], now["e_tot"], now["norm_gorb"])
    )
    if counts is not None:
        solver.irrep_nelec = {
            name: tuple(counts[irrep].tolist()) if mole.spin else int(counts[irrep].sum())
            for irrep, name in zip(mole.irrep_id, mole.irrep_name, strict=True)
        }
    with serial_blas(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of an ill-conditioned DIIS matrix
        try:
            start = solver.get_init_guess()
        except np.linalg.LinAlgError:  # its minimal basis does not suit every core potential
            start = solver.get_init_guess(key="1e")
        solver.kernel(start)
    del solver.get_veff  # the solver may outlive this call, and must not keep the integrals
    return [solver.mo_coeff[:, solver.mo_occ == count] for count in (2, 1)]
