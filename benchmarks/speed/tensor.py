"""The tensor engine per iteration: against PySCF, the bra, the Jacobian, and growth."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from pyscf import cc, gto, scf
from scipy.linalg.blas import dgemm

from bivarmrcc._algebra.layout import Layout
from bivarmrcc._algebra.spin_flip import SpinFlip
from bivarmrcc._numerics.blas import serial_blas
from bivarmrcc._tensor.engine import TensorEngine

from ..common import INPUTS, run_job, table
from .timing import Iterations, at_least, at_most, best_times, milliseconds, problem_of

_F2, _AT_EQUILIBRIUM = INPUTS / "f2.yaml", "F 0 0 0; F 0 0 2.66816"
_VERDICT = ["ratio", "target", ""]


def _empty_cas_row(symmetry: str | bool) -> list[str]:
    molecule = gto.M(
        atom=_AT_EQUILIBRIUM, unit="bohr", basis="cc-pvtz", symmetry=symmetry, verbose=0
    )
    field = scf.RHF(molecule).run()
    peer = cc.CCSD(field, frozen=2) if symmetry else cc.UCCSD(field.to_uhf(), frozen=2)
    integrals = peer.ao2mo()
    peer.kernel(eris=integrals)
    theirs = best_times(partial(peer.update_amps, peer.t1, peer.t2, integrals), seconds=3)[0]
    problem = problem_of(_F2, geometry=_AT_EQUILIBRIUM, cas=[0, 0], symmetry=symmetry)
    with serial_blas():
        ours = best_times(Iterations(problem, "tensor", "ket"), seconds=3)[0]
    case = "D2h, against RCCSD" if symmetry else "C1, against UCCSD"
    return [case, milliseconds(ours), milliseconds(theirs), *at_least(theirs / ours, 1)]


def _derivative_rows(name: str, job: Path, **changes: object) -> Iterator[list[str]]:
    problem = problem_of(job, **changes)
    with serial_blas():
        ket, bra = Iterations(problem, "tensor", "ket"), Iterations(problem, "tensor", "bra")
        own = bra.equations.layout
        products = []
        for layout, parity in ((own, 1), (Layout(own.active, 2, 1), -1)):
            x = np.random.default_rng(0).normal(size=layout.size)
            x += parity * SpinFlip(layout)(x) if own.active.is_closed_shell else 0
            products.append(partial(bra.equations.engine.linearize(layout).jacobian, x))
        one, other, *jacobians = best_times(ket, bra, *products, seconds=3)
    for what, seconds in (("bra iteration", other), ("Jacobian product", max(jacobians))):
        yield [
            f"{name}: {what}",
            milliseconds(one),
            milliseconds(seconds),
            *at_most(seconds / one, 2.5),
        ]


def _growth(folder: Path) -> Iterator[str]:
    matrix = np.asfortranarray(np.random.default_rng(0).random((2000, 2000)))
    peak = 2 * len(matrix) ** 3 / best_times(partial(dgemm, 1.0, matrix, matrix))[0]
    rows, slopes, earlier = [], [], None
    for basis in ("cc-pVDZ", "cc-pVTZ", "cc-pVQZ"):
        run = run_job(_F2, folder / f"{basis}.h5", {"basis": basis, "engine": "tensor"})
        problem = problem_of(_F2, basis=basis)
        with serial_blas():
            iteration = Iterations(problem, "tensor", "ket")
            seconds = best_times(iteration, seconds=3)[0]
        engine, v = iteration.equations.engine, problem.partition.n_external
        assert isinstance(engine, TensorEngine)
        [schedule] = engine.forward.schedules.values()
        batches = [stage.batch for stage in schedule.stages if stage.batch]
        flops = sum(sweep.flops for batch in batches for sweep in batch.sweeps)
        rows.append(
            [basis, v, milliseconds(seconds), f"{flops / seconds / peak:.0%}", f"{run.seconds:.1f}"]
        )
        if earlier:
            slope = max(
                np.log(np.divide((seconds, run.seconds), earlier[1:])) / np.log(v / earlier[0])
            )
            slopes.append([f"to {basis}", *at_most(slope, 4.3)])
        earlier = v, seconds, run.seconds
    yield "## Growth: F2, CAS(2,2) FOIS\n"
    yield f"DGEMM's peak is {peak / 1e9:.0f} GFlop/s. The ladder's arithmetic is not counted.\n"
    yield table(["basis", "v", "iteration / ms", "of peak", "process / s"], rows)
    yield table(["step", "power of v", "target", ""], slopes)


def sections(folder: Path) -> Iterator[str]:
    yield "## Empty CAS per iteration: F2/cc-pVTZ\n"
    yield table(["case", "ours / ms", "PySCF / ms", *_VERDICT], map(_empty_cas_row, ("D2h", False)))
    yield "## The bra and the Jacobian against a ket iteration\n"
    rows = [
        *_derivative_rows("F2/cc-pVTZ, CAS(2,2)", _F2),
        *_derivative_rows("F2/cc-pVTZ, triplet", _F2, state="triplet"),
        *_derivative_rows("N2/cc-pVDZ, CAS(6,6)", INPUTS / "n2.yaml", basis="cc-pvdz"),
    ]
    yield table(["case", "ket / ms", "this / ms", *_VERDICT], rows)
    yield from _growth(folder)
