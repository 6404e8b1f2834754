"""The passes over a layout's vectors, against what they stand for, on one thread and on several."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from bivarmrcc._algebra.active import MODEL, ActiveAlgebra
from bivarmrcc._algebra.layout import Layout
from bivarmrcc._algebra.spin_flip import SpinFlip
from bivarmrcc._cc.stored import scattered
from bivarmrcc._model.problem import Partition
from bivarmrcc._model.solution import Amplitudes, Excitations
from bivarmrcc._native import vectors
from bivarmrcc._native.monomials import product_table
from bivarmrcc._native.sector_operators import Resolvent
from tests.support import random_layout

IRREPS = np.array([0, 1, 0, 2, 1, 3, 0, 2, 0, 1, 3, 0, 2, 1])


@pytest.fixture(params=[1, 3], autouse=True)
def _threads(request):
    with threadpool_limits(request.param, "openmp"):
        yield


@pytest.mark.parametrize(("electrons", "irrep"), [((3, 3), 0), ((4, 1), 2)])
def test_products_by_spin_equal_those_of_whole_monomials(electrons, irrep, rng):
    layout = Layout(random_layout(IRREPS, 2, 6, electrons, rng).active, 2, irrep)
    model = layout.active.monomials(MODEL)
    c, (v, w) = rng.normal(size=len(model)), rng.normal(size=(2, layout.size))
    image, overlaps = np.zeros(layout.size), np.zeros(len(model))
    for group in layout.groups:
        i, j, k, sign = product_table(model, group.monomials, group.monomials).T
        ket, bra, out = (x[group.span].reshape(group.shape).T for x in (v, w, image))
        np.add.at(out, k, (sign * c[i])[:, None] * ket[j])
        np.add.at(overlaps, i, sign * (bra[k] * ket[j]).sum(axis=1))
    assert np.abs(layout.internal.overlaps(w, v) - overlaps).max() < 1e-10
    assert layout.internal.transposed(c, w) @ v == pytest.approx(w @ image, abs=1e-9)
    assert np.abs(layout.internal.times(c, v, out=v) - image).max() < 1e-12


def parity_of(orbitals):
    return (-1) ** sum(a > b for k, a in enumerate(orbitals) for b in orbitals[k + 1 :])


@pytest.mark.parametrize(("n_inactive", "level", "irrep"), [(2, 2, 0), (0, 2, 1), (3, 4, 2)])
def test_the_spin_flip_exchanges_the_spins_of_each_excitation(n_inactive, level, irrep, rng):
    n = 8
    active = ActiveAlgebra(Partition(IRREPS[:n], n_inactive, 3, (1, 1)), 0b010010)
    layout = Layout(active, level, irrep)
    flip, vector, excitations = SpinFlip(layout), rng.normal(size=layout.size), layout.excitations
    names = [
        tuple(tuple(p for p in part if p >= 0) for part in pair)
        for pair in zip(excitations.holes.tolist(), excitations.particles.tolist(), strict=True)
    ]
    image = dict(zip(names, layout.signs * flip(vector), strict=True))
    for name, value in zip(names, layout.signs * vector, strict=True):
        holes, particles = ([(p + n) % (2 * n) for p in part] for part in name)
        sign = parity_of(holes) * parity_of(particles)
        assert image[tuple(sorted(holes)), tuple(sorted(particles))] == sign * value
    trace = sum(flip(unit)[k] for k, unit in enumerate(np.eye(layout.size)))
    assert flip.dimension(1) - flip.dimension(-1) == trace


@pytest.mark.parametrize("parity", [1, -1])
def test_packing_keeps_the_part_of_one_parity_and_its_length(parity, rng):
    layout = Layout(ActiveAlgebra(Partition(np.zeros(22, int), 6, 2, (1, 1)), 0b0101), 2)
    flip, vector = SpinFlip(layout), rng.normal(size=layout.size)
    part, packed = (vector + parity * flip(vector)) / 2, flip.packed(vector, parity)
    assert len(packed) < 0.56 * layout.size and packed @ packed == pytest.approx(part @ part)
    assert np.abs(flip.unpacked(packed, parity) - part).max() < 1e-14
    assert (flip.parity(part), flip.parity(vector)) == (parity, 0)
    flip.add_image(vector, parity)
    assert np.array_equal(vector, 2 * part)


def test_the_resolvent_divides_in_the_basis_of_its_modes(rng):
    modes = np.ascontiguousarray(np.linalg.qr(rng.normal(size=(11, 6)))[0])
    gaps = [rng.normal(size=shape).astype(np.float32) for shape in ((2003, 6), (5, 3))]
    resolvent = Resolvent([(2003, 11, modes, gaps[0]), (4, 2, None, None), (5, 3, None, gaps[1])])
    dense, _, diagonal = parts = [rng.normal(size=x) for x in ((2003, 11), (4, 2), (5, 3))]
    shifted = [gap.astype(float) - 0.2 for gap in gaps]
    safe = [np.sign(gap) * (np.maximum(abs(gap), 0.05) + 0.5) for gap in shifted]
    expected = [dense @ modes / safe[0] @ modes.T, np.zeros(8), diagonal / safe[1]]
    found = resolvent(np.concatenate(parts, axis=None), None, 0.2, 0.05, 0.5)
    assert np.abs(found - np.concatenate(expected, axis=None)).max() < 1e-13


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_passes_over_rows(precision, rng):
    rows, vector = rng.normal(size=(5, 20_011)).astype(precision), rng.normal(size=20_011)
    matrix, exact, total = rng.normal(size=(3, 5)), rows.astype(float), vector.copy()
    assert np.abs(vectors.dots(rows, vector) - exact @ vector).max() < 1e-10
    assert np.abs(vectors.dots(rows, rows[1]) - exact @ exact[1]).max() < 1e-9
    vectors.add_rows(total, matrix[0], rows)
    assert np.abs(total - vector - matrix[0] @ exact).max() < 1e-13
    vectors.mix_rows(rows, matrix)
    assert np.abs(rows[:3] - matrix @ exact).max() < 50 * np.finfo(precision).eps


def test_stored_amplitudes_find_their_places_in_any_order(rng):
    layout = random_layout(IRREPS, 2, 3, (2, 1), rng)
    vector, whole, model = (
        rng.normal(size=layout.size),
        layout.excitations,
        np.arange(layout.n_model),
    )
    kept = rng.permutation(np.arange(layout.n_model, layout.size))[: layout.size // 2]
    (external, t), (internal, c) = (
        (Excitations(whole.holes[x], whole.particles[x]), (layout.signs * vector)[x])
        for x in (kept, model)
    )
    stored = Amplitudes(layout.reference, external, t, None, internal, c, None, np.zeros(0))
    expected = vector * np.isin(np.arange(layout.size), np.append(kept, model))
    assert np.array_equal(scattered(layout, stored, c, t), expected)
