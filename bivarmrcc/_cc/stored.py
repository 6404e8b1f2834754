"""From the amplitudes of a result or a checkpoint back to a layout's vector."""

from dataclasses import replace

import numpy as np

from .._algebra.active import ActiveAlgebra
from .._algebra.layout import Layout
from .._ci import bits
from .._model.arrays import Floats, Ints
from .._model.problem import Partition
from .._model.solution import Amplitudes, Excitations
from .model_space import reference_bits

_CHUNK = 1 << 16  # excitations that are looked at together


def model_part(partition: Partition, source: Amplitudes) -> tuple[ActiveAlgebra, Floats]:
    """The algebra of the amplitudes' own reference, and c over its monomials."""
    active = ActiveAlgebra(partition, reference_bits(partition, source.reference))
    nothing = Excitations(source.external.holes[:0], source.external.particles[:0])
    model_alone = replace(source, external=nothing)
    return active, scattered(Layout(active, 0), model_alone, source.c, source.t[:0])


def scattered(layout: Layout, source: Amplitudes, model: Floats, external: Floats) -> Floats:
    """A vector of `layout` from values over the excitations of `source`.

    Each spin orbital gets a random key, and an excitation is known by the sum of its keys.
    """
    keys = np.random.default_rng(0).integers(2**63, size=2 * layout.partition.n_orbitals + 1)
    keys[-1] = 0  # for the padding
    ours, given = _layout_keys(layout, keys), _given_keys([source.model, source.external], keys)
    vector = values = np.concatenate([model, external])
    if not np.array_equal(ours, given):
        order = np.argsort(given)
        given.sort()
        vector = np.empty(layout.size)
        for start in range(0, layout.size, _CHUNK):
            wanted = ours[start : start + _CHUNK]
            found = np.searchsorted(given, wanted).clip(max=len(given) - 1)
            vector[start : start + _CHUNK] = values[order[found]] * (given[found] == wanted)
    vector *= layout.signs
    return vector


def _layout_keys(layout: Layout, keys: Ints) -> Ints:
    result, active = np.empty(layout.size, dtype=np.int64), keys[layout.active.spin_orbitals]
    for group in layout.groups:
        hole, particle = group.tuple_numbers()
        rows = keys[group.hole_tuples.members].sum(axis=1)[hole]
        rows += keys[group.particle_tuples.members].sum(axis=1)[particle]
        columns = bits.occupations(group.monomials, len(active)) @ active
        np.add.outer(rows, columns, out=result[group.span].reshape(group.shape))
    return result


def _given_keys(lists: list[Excitations], keys: Ints) -> Ints:
    chunks = []
    for each in lists:
        for start in range(0, len(each.holes), _CHUNK):
            rows = slice(start, start + _CHUNK)
            chunks.append(sum(map(keys.take, [*each.holes[rows].T, *each.particles[rows].T])))
    return np.concatenate(chunks)
