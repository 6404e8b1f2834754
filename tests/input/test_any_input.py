"""Whatever the parsers are given, only InputError may escape, and it says something."""

from pathlib import Path

import yaml
from hypothesis import given
from hypothesis import strategies as st

from bivarmrcc import InputError
from bivarmrcc._input.basis.reader import parse_basis
from bivarmrcc._input.expression import evaluate
from bivarmrcc._input.fcidump.reader import read_fcidump
from bivarmrcc._input.geometry.reader import parse_geometry
from bivarmrcc._input.job.keys import Job
from bivarmrcc._input.load import load_job

JOB = b"""\
geometry: |
  H 0 0 0
  H 0 0 2*r
basis: {H: sto-3g}
cas: {electrons: 2, irreps: {Ag: 1, B1u: 1}}
state: &s {multiplicity: 1, ms2: 0}
orbitals: {states: [{root: 0, weight: 2}], occupation: {Ag: [1, 1]}}
scan: [{r: [1, {start: 2, stop: 3, points: 2}]}]
memory: 2 GB
slurm: {time: 2 h}
"""
FCIDUMP = b"""\
&FCI NORB=2,NELEC=2,MS2=0,ORBSYM=1,5,ISYM=1 /
0.67 1 1 1 1
0.18 2 1 2 1
0.66 2 2 1 1
0.70 2 2 2 2
-1.25 1 1 0 0
-0.48 2 2 0 0
0.71 0 0 0 0
"""
PIECES = st.binary(max_size=3) | st.sampled_from(
    [x.encode() for x in [*"019-+.,:*&/[]{}()#=!'\"\n\t eEdD", "1e999", "99999999999", "*s"]]
)
WORDS = [
    "electrons",
    "orbitals",
    "indices",
    "irreps",
    "avas",
    "start",
    "stop",
    "step",
    "r",
    "H",
    "A1",
    "1",
    "-1",
    "triplet",
    "",
    "count",
    "states",
    "occupation",
]
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-3, 9)
    | st.floats()
    | st.sampled_from(WORDS)
    | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner, max_size=3)
    ),
    max_leaves=6,
)


@st.composite
def edited(draw, original):
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(original)))
        original = original[:at] + draw(PIECES) + original[at + draw(st.integers(0, 4)) :]
    return original


def accepted_or_explained(parse, *arguments):
    try:
        assert parse(*arguments) is not None
    except InputError as error:
        assert len(error.message) > 10


def as_file(content):
    Path("file").write_bytes(content)
    return "file"


@given(edited(JOB) | st.binary(max_size=40))
def test_job_bytes(content):
    accepted_or_explained(load_job, as_file(content))


@given(st.sampled_from(sorted(Job.model_fields)), VALUES)
def test_job_values(key, value):
    accepted_or_explained(
        load_job, as_file(yaml.safe_dump(yaml.safe_load(JOB) | {key: value}).encode())
    )


@given(edited(FCIDUMP) | st.binary(max_size=40))
def test_fcidump(content):
    accepted_or_explained(read_fcidump, as_file(content))


@given(edited(b"2\nwater\nO 0 0 0; H, 0, sqrt(2) - r, 1\n"))
def test_geometry(content):
    accepted_or_explained(
        lambda text: parse_geometry(text).at({"r": 1}, "bohr"), content.decode("latin-1")
    )


@given(edited(b"O\nX 1 1\nH 1 r X 90\n@H 3 R 1 a 2 -a 0\nVariables:\nr 1\na = 60 * r\n"))
def test_z_matrix(content):
    accepted_or_explained(
        lambda text: parse_geometry(text).at({}, "bohr"), content.decode("latin-1")
    )


@given(
    edited(b"Li 0\nSP 1 1.0\n0.5 1 1\n****\nLI 0\nLI-ECP 1 2\np\n1\n2 1.0 -1\ns-p\n1\n0 2 3\n")
    | edited(b"Li S\n1 1\nECP\nLi nelec 2\nLi ul\n2 1.0 -1\nLi S\n0 2 3\nEND\n")
)
def test_core_potentials(content):
    accepted_or_explained(parse_basis, content.decode("latin-1"), ["Li"])


@given(edited(b'BASIS "ao basis"\nH S\n1.0 0.5\n0.2 0.5\nH SP\n0.1 1 1\nEND\n'))
def test_basis(content):
    accepted_or_explained(parse_basis, content.decode("latin-1"), ["H"])


@given(edited(b"-(2.5 - x)^2 / log(3*x) + abs(1e2)"))
def test_arithmetic(content):
    accepted_or_explained(evaluate, content.decode("latin-1"), {"x": 1.5})
