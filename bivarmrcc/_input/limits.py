"""Bounds far above real use, past which input is refused at once. docs/jobs.md lists them."""

MAX_TEXT_BYTES = 1 << 20  # a job or .xyz file
MAX_BASIS_BYTES = 16 << 20
MAX_NESTING = 20
MAX_ALIASES = 1000
MAX_VALUES = 200_000  # with aliases expanded
MAX_SCAN_POINTS = 10_000
MAX_SCAN_PARAMETERS = 100
MAX_ATOMS = 1000
MAX_EXPRESSION_LENGTH = 400
MAX_ORBITALS = 1000
MAX_HEADER_BYTES = 1 << 20
