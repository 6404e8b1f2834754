"""F2 and N2 out to 3 R_e in cc-pVDZ, beside PySCF's CCSD(T) and NEVPT2."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pyscf import cc, gto, mcscf, mrpt, scf

from bivarmrcc._calculation.stages import calculate
from bivarmrcc._cc.model_space import reference_bits
from bivarmrcc._input.load import load_job
from bivarmrcc._output import hdf5
from bivarmrcc._run.point import job_orbitals
from bivarmrcc._scan.points import point_jobs

from .common import INPUTS, results_folder, run_job, table, write_report


def _peers(job: Path, result: Path) -> Iterator[tuple[float, float]]:
    """CCSD(T), NaN where CCSD does not converge, and NEVPT2 in our orbitals with all electrons."""
    density, occupation = None, {}
    for number, point in enumerate(point_jobs(load_job(job))):
        atoms, orbitals = point.job.molecule(), hdf5.read_point(result, number).orbitals
        assert atoms is not None and orbitals is not None
        geometry = list(zip(atoms.symbols, atoms.coordinates.tolist(), strict=True))
        molecule = gto.M(atom=geometry, unit="bohr", basis="cc-pvdz", symmetry="D2h", verbose=0)
        field = scf.RHF(molecule).run(density, irrep_nelec=occupation)
        density, occupation = field.make_rdm1(), field.get_irrep_nelec()
        single = cc.CCSD(field, frozen=2).run(max_cycle=150, level_shift=0.5, diis_space=10)
        casci = mcscf.CASCI(field, orbitals.n_active, orbitals.n_active_electrons).fix_spin_(ss=0)
        casci.fcisolver.wfnsym = "Ag"
        casci.kernel(orbitals.coefficients)
        assert orbitals.e_casscf is not None and abs(casci.e_tot - orbitals.e_casscf) < 1e-6
        triples = single.e_tot + single.ccsd_t() if single.converged else np.nan
        yield triples, casci.e_tot + mrpt.NEVPT(casci).kernel()


def _steps(job: Path, result: Path) -> Iterator[str]:
    """At each change of reference, the energy of one geometry from both references."""
    points = point_jobs(load_job(job))
    records = (hdf5.read_point(result, number) for number in range(len(points)))
    for (_, before), (point, after) in pairwise(zip(points, records, strict=True)):
        old, new = before.solution, after.solution
        if not (old and new and old.amplitudes and after.orbitals):
            continue
        labels = old.determinants[0].label, new.determinants[0].label
        if labels[0] != labels[1]:
            problem = job_orbitals(point.job, fixed=after.orbitals).problem()
            reference = reference_bits(problem.partition, old.amplitudes.reference)
            method = replace(point.job.job.to_method(has_dipole=True), keep_reference=True)
            other = calculate(replace(problem, reference=reference), method)
            step = (
                f"{1000 * (new.energy - other.energy):+.3f} mEh" if other.converged else "unknown"
            )
            yield f"At {after.place} the reference goes {' → '.join(labels)}: a step of {step}.\n"


def _draw(axes: Axes, name: str, lengths: list[float], curves: dict[str, Any]) -> None:
    at_equilibrium = lengths.index(1.0)
    for (label, energies), style in zip(curves.items(), ("o-", "s--", "^:"), strict=True):
        axes.plot(lengths, 1000 * (energies - energies[at_equilibrium]), style, ms=4, label=label)
    ours = next(iter(curves.values()))
    depth = 1000 * (ours[-1] - ours[at_equilibrium])
    axes.set(
        xlabel="R / R_e",
        ylabel="E − E(R_e) / mEh",
        title=f"{name}, cc-pVDZ",
        ylim=(-0.6 * depth, 1.4 * depth),
    )
    axes.grid(alpha=0.3)
    axes.legend()


def main() -> None:
    folder, figure = results_folder("dissociation"), Figure(figsize=(10.4, 4), layout="constrained")
    sections, converged = ["# Dissociation\n", "![curves](dissociation.png)\n"], True
    for axes, name in zip(figure.subplots(1, 2), ("F2", "N2"), strict=True):
        job = INPUTS / f"{name.lower()}-curve.yaml"
        run = run_job(job, folder / f"{name}.h5")
        points, converged = run.values["points"], converged and run.values["converged"]
        lengths = [point["parameters"]["r"] for point in points]
        ours = np.array([point["energy"] if point["converged"] else np.nan for point in points])
        triples, nevpt2 = np.array(list(_peers(job, run.file))).T
        curves = {"bivar-MRCCSD FOIS": ours, "CCSD(T)": triples, "NEVPT2": nevpt2}
        _draw(axes, name, lengths, curves)
        rows = [
            [
                r,
                *(f"{e:.6f}" for e in energies),
                point["iterations"],
                point["determinants"][0]["label"],
            ]
            for r, point, *energies in zip(lengths, points, *curves.values(), strict=True)
        ]
        sections += [
            f"## {name}, {run.seconds:.0f} s\n",
            table(["R / R_e", *curves, "iterations", "reference"], rows),
        ]
        sections += list(_steps(job, run.file)) or ["The reference never changes.\n"]
    figure.savefig(folder / "dissociation.png", dpi=110)
    print("\n".join(sections))
    write_report(folder, sections)
    sys.exit(not converged)


if __name__ == "__main__":
    main()
