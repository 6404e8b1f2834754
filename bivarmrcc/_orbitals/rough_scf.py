"""PySCF's SCF, loosely converged, as the start of ours."""

import warnings
from typing import Any

from pyscf import scf

from .._ci.blas import serial_blas
from .._model.arrays import Floats, Ints


def rough_scf(mole: Any, two_body: Floats, counts: Ints | None) -> list[Floats]:
    """The doubly and the singly occupied orbitals. It settles the filling; Newton does the rest."""
    solver = (scf.hf_symm.SymAdaptedROHF if mole.spin else scf.hf_symm.SymAdaptedRHF)(mole)
    solver.gcp = None  # PySCF asks for it, and imports all its modules if an attribute is missing
    solver._eri, solver.chkfile = two_body, None
    solver.conv_tol, solver.conv_check, solver.max_cycle = 1e-4, False, 30
    if counts is not None:
        solver.irrep_nelec = {
            name: tuple(counts[irrep].tolist()) if mole.spin else int(counts[irrep].sum())
            for irrep, name in zip(mole.irrep_id, mole.irrep_name, strict=True)
        }
    with serial_blas(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of an ill-conditioned DIIS matrix
        solver.kernel()
    solver._eri = None
    return [solver.mo_coeff[:, solver.mo_occ == count] for count in (2, 1)]
