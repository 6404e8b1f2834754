"""Small problems, and short ways to run them."""

import json
from pathlib import Path

import numpy as np
import yaml
from click.testing import CliRunner
from pyscf import ao2mo, gto, scf
from scipy.linalg import block_diag

from bivarmrcc._algebra.active import ActiveAlgebra
from bivarmrcc._algebra.layout import Layout
from bivarmrcc._algebra.spin_flip import SpinFlip
from bivarmrcc._calculation.stages import calculate
from bivarmrcc._cli.commands import main
from bivarmrcc._integrals.exact import PairIntegrals
from bivarmrcc._model.hamiltonian import Hamiltonian
from bivarmrcc._model.problem import Convergence, Method, Partition, Problem
from bivarmrcc._triples.correction import Correction

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "data" / "reference"
TIGHT = {"energy": 1e-10, "residual": 1e-8}
WATER = "O 0 0 0; H 0 1.43 1.11; H 0 -1.43 1.11"
BEH2 = {"fcidump": str(REFERENCE / "beh2_2.75_singlet.fcidump"), "cas": [2, 2]}


def random_hamiltonian(irreps, rng):
    """Every integral that symmetry allows is non-zero."""
    irreps = np.asarray(irreps)
    two_body = PairIntegrals(irreps)
    for block in two_body.blocks:
        half = 0.05 * rng.normal(size=block.shape)
        block[:] = half + half.T
    half = 0.1 * rng.normal(size=(len(irreps), len(irreps)))
    one_body = (half + half.T) * (irreps[:, None] == irreps) + np.diag(np.arange(len(irreps)))
    return Hamiltonian(0.3, one_body, two_body)


def random_layout(irreps, n_inactive, n_active, electrons, rng, level=2):
    """Around a random model determinant."""
    partition = Partition(np.asarray(irreps), n_inactive, n_active, electrons)
    reference = sum(
        1 << (spin * n_active + int(orbital))
        for spin in (0, 1)
        for orbital in rng.permutation(n_active)[: electrons[spin]]
    )
    return Layout(ActiveAlgebra(partition, reference), level)


def molecule(atoms, basis="sto-3g", **options):
    return gto.M(atom=atoms, basis=basis, verbose=0, unit="bohr", **options)


def hydrogen_chain(n, spacing=1.9, **options):
    """Uneven and bent, so that it has no symmetry at all."""
    atoms = [("H", (0.3 * np.sin(k * k), 0.2 * np.cos(3 * k), spacing * k)) for k in range(n)]
    return molecule(atoms, **options)


def mean_field(mol):
    return scf.RHF(mol).run(conv_tol=1e-12)


def integrals(field):
    """h, (pq|rs) and the core energy over the SCF orbitals."""
    orbitals = field.mo_coeff
    two_body = ao2mo.restore(1, ao2mo.full(field.mol, orbitals), orbitals.shape[1])
    return orbitals.T @ field.get_hcore() @ orbitals, two_body, field.energy_nuc()


def problem_of(one_body, two_body, core, n_inactive, n_active, electrons, multiplicity=None):
    """Without symmetry, in the orbitals as they are."""
    irreps = np.zeros(len(one_body), dtype=np.int64)
    return Problem(
        Hamiltonian(core, one_body, PairIntegrals.from_array(two_body, irreps)),
        Partition(irreps, n_inactive, n_active, electrons),
        multiplicity or electrons[0] - electrons[1] + 1,
    )


def solved(problem, **options):
    limits = Convergence(1e-10, 1e-8)
    solution = calculate(problem, Method(**{"convergence": limits} | options))
    assert solution.converged
    return solution


def rotated(one_body, two_body, classes, rng):
    """The integrals after random rotations within each class of orbitals."""
    rotation = np.eye(len(one_body))
    for members in classes:
        rotation[np.ix_(members, members)] = np.linalg.qr(rng.normal(size=(len(members),) * 2))[0]
    for _ in range(4):
        two_body = np.tensordot(two_body, rotation, (0, 0))
    return rotation.T @ one_body @ rotation, two_body


def side_by_side(first, second, order):
    """The integrals of two fragments that do not interact, with the orbitals in this order."""
    n = len(first[0])
    one_body = block_diag(first[0], second[0])
    two_body = np.zeros((len(one_body),) * 4)
    two_body[:n, :n, :n, :n], two_body[n:, n:, n:, n:] = first[1], second[1]
    return one_body[np.ix_(order, order)], two_body[np.ix_(*[order] * 4)], first[2] + second[2]


def command(*words, code=0):
    """Runs the command line in this process."""
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def json_of(*words, code=0):
    return json.loads(command(*words, "--json", code=code).stdout)


def write_job(name="job.yaml", **keys):
    Path(name).write_text(yaml.safe_dump(keys, sort_keys=False))
    return name


def random_correction(irreps, n_inactive, n_active, electrons, rng, even=False):
    """(T) of random amplitudes, which are `even` under the exchange of α and β if so wanted."""
    hamiltonian = random_hamiltonian(irreps, rng)
    layout = random_layout(irreps, n_inactive, n_active, electrons, rng)
    while even and not layout.active.is_closed_shell:
        layout = random_layout(irreps, n_inactive, n_active, electrons, rng)
    ket = 0.2 * rng.normal(size=layout.size)
    if even:
        ket += SpinFlip(layout)(ket)
    ket[0] = 1.0
    levels = 6.0 * np.sign(np.arange(len(irreps)) - n_inactive + 0.5)
    levels[layout.partition.active] = 0.0
    fock = 0.2 * hamiltonian.one_body + np.diag(levels)
    return Correction(hamiltonian, fock, layout, ket), layout


def triples_energy(correction, engine):
    return list(correction.partial_sums(engine))[-1].energy
