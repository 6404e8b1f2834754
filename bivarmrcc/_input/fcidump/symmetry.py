"""From a file's ORBSYM numbers to labels whose direct product is XOR.

Programs number irreps in different orders, so the integrals have the last word: (pq|rs) can be
non-zero only where the four labels XOR to zero.
"""

from dataclasses import dataclass

import numpy as np

from ..._model.arrays import N_IRREPS, Flags, Ints

MAX_CLASSES = 32


@dataclass(frozen=True)
class Labelling:
    """The XOR label of each ORBSYM number: those in the file, and their products where known."""

    labels: dict[int, int]

    def of(self, numbers: tuple[int, ...] | list[int]) -> Ints:
        return np.array([self.labels[number] for number in numbers], dtype=np.int64)

    @property
    def names(self) -> dict[int, str]:
        return {
            label: "/".join(str(number) for number, its in self.labels.items() if its == label)
            for label in sorted(set(self.labels.values()))
        }

    def allows(self, numbers: list[int], coupled: Flags) -> bool:
        """`coupled[a, b, c, d]`: whether an integral joins these four of `numbers`."""
        return not np.bitwise_xor.reduce(self.of(numbers)[np.argwhere(coupled)], axis=1).any()


def conventional(numbers: list[int]) -> list[Labelling]:
    """The usual numberings that these sorted, distinct numbers could follow, likeliest first."""
    found = []
    for first in (1, 0):  # Molpro's, and PySCF's own
        if first <= numbers[0] and numbers[-1] < first + N_IRREPS:
            span = {0}
            for number in numbers:
                span |= {label ^ (number - first) for label in span}
            found.append(Labelling({label + first: label for label in sorted(span)}))
    if not found and numbers[0] == 0 and all(number % 10 < N_IRREPS for number in numbers):
        # PySCF's numbers for linear molecules end in the digit of the Abelian subgroup's irrep.
        found.append(Labelling({number: number % 10 for number in numbers}))
    return found


def inferred(numbers: list[int], coupled: Flags) -> Labelling:
    """The finest labels that the integrals allow, with the lowest number totally symmetric."""
    # One bit of the labels is a solution x of x_a + x_b + x_c + x_d = 0 (mod 2) for all couplings.
    solutions = [1 << index for index in range(1, len(numbers))]
    equations = np.unique(np.bitwise_xor.reduce(1 << np.argwhere(coupled), axis=1))
    for equation in equations.tolist():
        broken = [x for x in solutions if (x & equation).bit_count() % 2]
        solutions = [x for x in solutions if x not in broken] + [x ^ broken[0] for x in broken[1:]]
    return Labelling(
        {
            number: sum((x >> index & 1) << bit for bit, x in enumerate(solutions[:3]))
            for index, number in enumerate(numbers)
        }
    )
