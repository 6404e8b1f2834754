"""Places in one block of memory, for arrays whose lives are known."""

from itertools import combinations

import numpy as np
import pytest

from bivarmrcc._tensor import executor
from bivarmrcc._tensor.arena import Life, place
from tests.tensor.test_engines_agree import assert_agree, engines_at_a_random_point


def test_arrays_that_live_together_do_not_overlap(rng):
    sizes, stages = rng.integers(1, 500, size=60), np.sort(rng.integers(12, size=(60, 2)))
    lives = {k: Life(size, *stages[k]) for k, size in enumerate(sizes)}
    spans, total = place(lives)
    assert all(spans[k].stop - spans[k].start == size for k, size in enumerate(sizes))
    assert all(span.start % 8 == 0 for span in spans.values())
    for a, b in combinations(lives, 2):
        if max(lives[a].first, lives[b].first) <= min(lives[a].last, lives[b].last):
            assert spans[a].stop <= spans[b].start or spans[b].stop <= spans[a].start
    most_alive = max(
        sum(x.size for x in lives.values() if x.first <= k <= x.last) for k in range(12)
    )
    assert most_alive <= total < 1.2 * most_alive


@pytest.mark.parametrize("name", ["cas22-symmetric", "cas44-triplet"])
def test_what_the_arena_held_before_does_not_matter(name, rng, monkeypatch):
    monkeypatch.setattr(executor, "_WORTH_A_PLACE", 1)
    engines, b = engines_at_a_random_point(name, rng)
    engines[1].bra(b)
    engines[1].machine.arena.memory.fill(np.nan)
    assert_agree(engines, "bra", b)
    engines[1].machine.arena.memory.fill(np.nan)
    t = 0.1 * rng.normal(size=len(b)) * (np.arange(len(b)) > 0)
    assert engines[1].ket(t, alone=True) == pytest.approx(engines[0].ket(t), abs=1e-10)
