"""Models of each engine's peak memory and time. Times only rank the engines."""

from dataclasses import dataclass

from .._model.problem import Method, Partition
from .counts import count_fci, count_integrals

_INTERPRETER = 150e6  # bytes, with the libraries loaded
_TYPICAL_ITERATIONS = 15


@dataclass(frozen=True)
class Cost:
    memory: float
    seconds: float


def wants_response(method: Method) -> bool:
    return bool(method.excited_states) or "polarizability" in method.properties


def wants_bra(method: Method) -> bool:
    return bool(
        method.properties
        or method.compare_fci
        or method.excited_states
        or method.orbital_adaptive != "off"
    )


def determinant_cost(partition: Partition, method: Method) -> Cost:
    determinants, *strings = count_fci(partition)
    return Cost(_INTERPRETER + 8 * determinants * 60, 1e-6 * determinants)


def tensor_cost(partition: Partition, method: Method) -> Cost:
    return Cost(_INTERPRETER + 8 * count_integrals(partition) * 3, 1e9)
