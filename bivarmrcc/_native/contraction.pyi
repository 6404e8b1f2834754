from .._model.arrays import Floats, Ints

class Index:
    keys: Ints
    starts: Ints
    particle_elements: Ints
    def __init__(self, holes: Ints, particles: Ints, electrons: int, wanted: Ints) -> None: ...

class Derivatives:
    def __init__(
        self, times_hole: Ints, times_particle: Ints, position: Ints, stride: Ints, first: Ints
    ) -> None: ...

class View:
    def __init__(
        self,
        outer: Index,
        inner: Index,
        algebra_sector: Ints,
        algebra_size: Ints,
        block_start: Ints | None = None,
        tables: tuple[Ints, ...] | None = None,
        overlapping: bool = False,
        prefixes: tuple[Ints, Ints, Derivatives] | None = None,
    ) -> None: ...
    def remember_addresses(self, room: int) -> int: ...

class Operand:
    def __init__(self, view: View, fast_is_outer: bool, packed: bool, half: bool) -> None: ...
    def pack(self, data: Floats) -> Floats: ...

class Workspace:
    size: int

class Kernel:
    flops: float
    moved: float
    workers: int
    def __init__(
        self,
        p: Operand,
        q: Operand,
        s: Operand,
        role: tuple[int, int, int],
        reduces: bool,
        half: bool,
        terms: Ints,
        term_start: Ints,
    ) -> None: ...
    def __call__(
        self, tensors: list[Floats], factor: float, workspace: Workspace, replicas: int
    ) -> None: ...

def most_replicas() -> int: ...
