"""Shells that repeat their primitives are read as one general contraction."""

from pathlib import Path

import numpy as np
import pytest
from pyscf import gto

import bivarmrcc
from bivarmrcc._input.basis import reader

SHELLS = [
    [0, [4.0, 0.3], [0.9, 0.8]],
    [1, [1.5, 0.4], [0.4, 0.7]],
    [0, [4.0, -0.9], [0.9, 0.5]],  # a neighbour of the first, once they are sorted by l
    [0, [0.2, 1.0]],
    [1, [1.5, 1.0], [0.4, 0.0]],
    [2, [1.5, 0.2], [0.4, 0.9]],  # the exponents of the p shells
    [2, [1.5, -1.0], [0.4, 0.6]],
]
# One that is general already, and a last one that is no neighbour of its like.
APART = [
    [0, [5.0, 0.2, 0.0], [1.0, 0.5, -0.4], [0.3, 0.4, 1.0]],
    [0, [5.0, 1.0], [1.0, -0.3], [0.3, 0.1]],
    [0, [0.1, 1.0]],
    [0, [5.0, 0.1], [1.0, 0.2], [0.3, 0.3]],
]


def text_of(shells):
    return "".join(
        f"He {'SPD'[momentum]}\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows)
        for momentum, *rows in shells
    )


@pytest.mark.parametrize("cartesian", [False, True])
@pytest.mark.parametrize(("shells", "widths"), [(SHELLS, [2, 1, 2, 2]), (APART, [3, 1, 1])])
def test_the_functions_and_their_order_stay(shells, widths, cartesian):
    merged = reader.parse_basis(text_of(shells), ["He"])["He"].shells
    assert [len(shell[1]) - 1 for shell in merged] == widths
    ours, plain = (
        gto.M(atom="He 0 0 0; He 0.3 0.5 0.9", basis={"He": each}, cart=cartesian)
        for each in (merged, sorted(shells, key=lambda shell: shell[0]))
    )
    overlap = gto.intor_cross("int1e_ovlp", ours, plain)
    np.testing.assert_allclose(overlap, plain.intor("int1e_ovlp"), atol=1e-13)


def test_a_checkpoint_from_separate_shells_restarts(monkeypatch):
    job = {"geometry": "He 0 0 0; He 0 0 1.1", "basis": text_of(SHELLS), "cas": [0, 0]}
    output = Path("checkpoint.h5")
    with monkeypatch.context() as patch:
        patch.setattr(reader, "_merged", list)
        separate = bivarmrcc.run(job)
        stopped = bivarmrcc.run(job | {"convergence": {"max_iterations": 4}}, output=output)
    restarted = bivarmrcc.run(job, output=output, restart=True)
    assert restarted.converged and not stopped.converged
    assert restarted.iterations < separate.iterations
    assert restarted.energy == pytest.approx(separate.energy, abs=1e-7)
    assert bivarmrcc.run(job).energy == pytest.approx(separate.energy, abs=1e-10)
