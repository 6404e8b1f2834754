"""Terms, their names and their twins, against the textbooks. Only the orbitals are made."""

from collections import Counter

import numpy as np
import pytest
from pyscf import fci
from scipy.stats import ortho_group

from bivarmrcc._ci.casci import ActiveSpace
from bivarmrcc._ci.turning import turned
from bivarmrcc._input.load import job_from_mapping
from bivarmrcc._states.seeds import Seeder

TRIANGLE = "H 1 0 0; H -0.5 0.866025 0; H -0.5 -0.866025 0"


def listed(geometry, cas, states, **keys):
    job = {"geometry": geometry, "basis": "sto-3g", "cas": cas, "states": states}
    return Seeder(job_from_mapping(job | keys), None, None).new(None, None).listed


@pytest.mark.parametrize(
    ("geometry", "cas", "states", "terms", "n_solved"),
    [
        ("C 0 0 0", [2, 3], {"triplets": 3, "singlets": 6}, {"³P": 3, "¹D": 5, "¹S": 1}, 5),
        ("N 0 0 0", [3, 3], {"quartets": 1, "doublets": 8}, {"⁴S°": 1, "²D°": 5, "²P°": 3}, 5),
        (
            "O 0 0 0; O 0 0 1.2",
            [2, 2],
            {"triplets": 1, "singlets": 3},
            {"³Σg⁻": 1, "¹Δg": 2, "¹Σg⁺": 1},
            4,
        ),
        ("O 0 0 0; H 0.5 0.6 0.6", [5, 3], {"doublets": 3}, {"²Π": 2, "²Σ⁺": 1}, 2),
    ],
)
def test_terms_are_named_in_the_order_of_their_energies(geometry, cas, states, terms, n_solved):
    found = listed(geometry, cas, states)
    assert list(Counter(each.term.symbol for each in found).items()) == list(terms.items())
    assert len({each.term.first for each in found}) == len(terms)
    assert all(each.term.is_whole for each in found)
    assert sum(each.twin is None for each in found) == n_solved


def test_terms_need_neither_labels_nor_shared_orbitals():
    radical = "O 0 0 0; H 0 0 1"
    plain = listed(radical, [3, 2], {"doublets": 2}, symmetry=False)
    own = listed(radical, [0, 0], [{"irrep": "B1"}, {"irrep": "B2"}], orbitals={"shared": False})
    for first, second in (plain, own):
        assert first.term == second.term and first.term.symbol == "²Π"
        assert second.twin.place == 0 and second.twin.fixes_atoms


def test_a_part_of_a_term_is_known_as_such():
    whole = listed(TRIANGLE, [3, 3], {"doublets": 2, "quartets": 1})
    assert [(x.term.first, x.term.is_whole, x.twin) for x in whole] == [
        (k, True, None) for k in (0, 0, 2)
    ]
    part = listed(TRIANGLE, [3, 3], {"doublets": 1, "quartets": 1})
    assert [each.term.is_whole for each in part] == [False, True]
    assert not any(each.term.is_whole for each in listed("C 0 0 0", [2, 3], {"triplets": 2}))


def test_states_that_meet_by_accident_are_no_term():
    far = listed("B 0 0 0; H 0 0 12", [2, 4], {"singlets": 3})
    assert np.ptp([each.e_casci for each in far]) < 1e-4
    assert Counter(each.term.symbol for each in far) == {"¹Π": 2, "¹Σ⁺": 1}


def test_a_vector_in_turned_orbitals_is_pyscfs(rng):
    space = ActiveSpace(np.zeros(5, dtype=int), 5).determinants(2)
    vector, rotation = rng.normal(size=space.size(0)), ortho_group.rvs(5, random_state=1)
    expected = fci.addons.transform_ci(vector.reshape(10, 10), (3, 2), rotation.T)
    assert turned(space, 0, vector[None], rotation)[0] == pytest.approx(expected.ravel())
