"""The (T) correction on random amplitudes, where every term and every class counts."""

import numpy as np
import pytest

from bivarmrcc._algebra.layout import Layout
from bivarmrcc._triples import indices, tensor
from bivarmrcc._triples.terms import level_three
from tests.support import random_correction, triples_energy


@pytest.mark.parametrize(
    ("irreps", "n_inactive", "n_active", "electrons", "even"),
    [
        ([0] * 7, 3, 0, (0, 0), False),
        ([0] * 8, 3, 2, (1, 1), False),
        ([0] * 8, 3, 2, (1, 1), True),
        ([0, 1, 0, 1, 0, 0, 1, 0, 1, 1], 3, 4, (2, 2), False),
        ([0, 1, 2, 3, 0, 1, 2, 0, 3, 1], 3, 3, (2, 1), False),
        ([0, 1, 2, 3, 0, 0, 2, 0, 3, 1], 2, 4, (2, 2), True),
        ([0] * 7, 2, 2, (2, 0), False),
        ([0] * 7, 0, 4, (2, 2), False),
        ([0] * 6, 3, 3, (1, 0), False),
    ],
)
def test_the_engines_agree(irreps, n_inactive, n_active, electrons, even, rng):
    correction, _ = random_correction(irreps, n_inactive, n_active, electrons, rng, even)
    expected = triples_energy(correction, "determinant")
    assert abs(expected) > 1e-5
    assert triples_energy(correction, "tensor") == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    "sizes", [(4, 1, 2, (1, 1)), (3, 1, 0, (0, 0)), (4, 2, 2, (1, 1)), (2, 0, 2, (1, 1))]
)
def test_without_level_three_there_is_no_correction(sizes, rng):
    correction, _ = random_correction([0] * sizes[0], *sizes[1:], rng)
    assert [triples_energy(correction, x) for x in ("tensor", "determinant")] == pytest.approx(
        [0, 0], abs=1e-20
    )


def test_every_class_of_level_three_is_present_and_agrees(rng, monkeypatch):
    monkeypatch.setattr(indices, "_LONGEST_TILE", 2)
    correction, layout = random_correction([0] * 10, 3, 4, (2, 2), rng)
    groups = [group for group in Layout(layout.active, 3).groups if group.level == 3]
    assert {(g.holes.shape[1], g.particles.shape[1]) for g in groups} == set(level_three())
    sums = list(correction.partial_sums("tensor"))
    shares = np.diff([each.energy for each in sums])
    assert len(shares) == len(level_three()) and abs(shares).min() > 1e-6
    assert sums[-1].energy == pytest.approx(triples_energy(correction, "determinant"), rel=1e-11)


def test_it_goes_on_from_any_batch(rng, monkeypatch):
    monkeypatch.setattr(tensor, "BATCH_ELEMENTS", 300)
    correction, _ = random_correction([0] * 8, 3, 2, (1, 1), rng)
    sums = list(correction.partial_sums("tensor"))
    assert len(sums) > 12 and [each.is_complete for each in sums].count(True) == 1
    for k in (2, 9, len(sums) - 1):
        assert list(correction.partial_sums("tensor", sums[k])) == sums[k:]
    assert list(correction.partial_sums("determinant", sums[2]))[-1].energy == pytest.approx(
        sums[-1].energy
    )
