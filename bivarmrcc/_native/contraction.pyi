from collections.abc import Sequence
from typing import Any

from .._model.arrays import Floats, Ints

PANEL_LANES: int
CHUNK_BUDGET: int
MOST_PANELS: int
LARGE_S: int
TASKS_PER_THREAD: int

def aligned_zeros(size: int) -> Floats: ...
def use_vectors_of(most: int) -> int: ...

class Tuples:
    def __init__(
        self, orbitals: Ints, spin_orbitals: Ints, lookup: Ints, class_of: Ints, image: Ints
    ) -> None: ...

class Elements:
    def __init__(
        self, free: Tuples, lines: Tuples, runs: Ints, run_of: Ints, counts: Ints
    ) -> None: ...

class Table:
    def __init__(
        self,
        fast: Elements,
        slow: Elements,
        target: Elements,
        n_outer: int = -1,
        odd_partner: bool = False,
    ) -> None: ...
    def require(self, charges: Sequence[int]) -> None: ...

class Index:
    keys: Ints
    size: int
    def __init__(self, holes: Elements, particles: Elements, electrons: int) -> None: ...

class Basis:
    def __init__(
        self, first: Ints, sizes: Ints, groups: Ints, strings: Ints, sector_of: Ints
    ) -> None: ...
    def sectors(
        self,
        electrons: int,
        irrep: int,
        spin_reach: int,
        first: Ints,
        first_sign: int,
        second: Ints,
        second_sign: int,
    ) -> Ints: ...

class StringProducts:
    def __init__(self, rows: Ints, start: Ints) -> None: ...

class Products:
    def __init__(
        self, alpha: StringProducts, beta: StringProducts, bases: tuple[Basis, ...], sectors: Ints
    ) -> None: ...

class Derivatives:
    def __init__(
        self, times_hole: Ints, times_particle: Ints, position: Ints, stride: Ints
    ) -> None: ...

class TwoBody:
    def __call__(self, *indices: Ints | int) -> Floats: ...

class Repulsion(TwoBody):
    def __init__(
        self,
        data: Floats,
        row_start: Ints,
        position: Ints,
        irreps: Ints,
        first: Ints | None = None,
        last: Ints | None = None,
        bra: Floats | None = None,
        ket: Floats | None = None,
    ) -> None: ...

class SpinExchange(TwoBody):
    def __init__(self, flip: Floats) -> None: ...

class Coefficients:
    def __init__(self, constant: float, one_body: Floats, two_body: TwoBody | None) -> None: ...

class View:
    size: int
    def packed_size(self, half: bool) -> int: ...

class StoredView(View):
    def __init__(
        self,
        fast: Index,
        slow: Index,
        basis: Basis,
        sector: Ints,
        holes: Table,
        particles: Table,
        block_start: Ints,
        derivatives: Derivatives | None,
    ) -> None: ...

class VertexView(View):
    def __init__(
        self,
        fast: Index,
        slow: Index,
        basis: Basis,
        sector: Ints,
        places: Ints,
        operators: Ints,
        bodies: Ints,
        signs: Floats,
    ) -> None: ...
    def pack(self, operator: Coefficients, half: bool) -> Floats: ...

class Images:
    def __init__(
        self,
        holes: Elements,
        particles: Elements,
        block_start: Ints,
        sector: Ints,
        basis: Basis,
        monomials: Ints,
    ) -> None: ...
    def add(self, data: Floats, parity: float) -> None: ...

class Kernel:
    flops: float
    def __init__(
        self,
        p: View,
        q: View,
        s: View,
        a_is_fast: bool,
        slots: tuple[int, int, int],
        products: Products,
        reduces: bool,
        half: bool,
    ) -> None: ...

class Sweep:
    s_size: int
    flops: float
    moved: float
    def __init__(self, uses: list[Any], n_operands: int, threads: int) -> None: ...

class Workspace:
    def __init__(self, memory: Floats | None = None) -> None: ...

class Batch:
    sweeps: list[Sweep]
    workers: int
    task_sweeps: Ints
    task_seconds: Floats
    def __init__(self, sweeps: list[Sweep]) -> None: ...
    def room(self) -> int: ...
    def __call__(
        self, sources: list[list[Floats | Coefficients]], fresh: list[Floats], workspace: Workspace
    ) -> None: ...

class PairPanels:
    def __init__(self, n_pairs: int, n_plus: int, n_minus: int) -> None: ...
    def move(
        self,
        gather: bool,
        data: Floats,
        first_lane: int,
        lanes: Ints,
        weights: Floats,
        positions: Ints,
    ) -> None: ...
    def add_strip(
        self,
        x: PairPanels,
        pairs: Ints,
        first: int,
        stop: int,
        integrals: tuple[Floats, Ints, Ints],
        workspace: Workspace,
    ) -> None: ...
    def exchange(self, x: PairPanels, pairs: Ints) -> None: ...
