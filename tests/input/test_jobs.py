"""Job files as people type and save them."""

import json
import re
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

from bivarmrcc import InputError
from bivarmrcc._input.expression import evaluate
from bivarmrcc._input.load import load_job
from tests.support import ROOT, command

CLEAN = """\
geometry: |
  N 0 0 0
  N 0 0 1.1
basis: sto-3g
cas: {electrons: 2, orbitals: 2}
state: {multiplicity: 3}
method: mrcc
fois: false
convergence: {energy: 0.00000001}
"""
GEOMETRY = "geometry: |\n  N 0 0 0\n  N 0 0 1.1\n"


def loaded(content):
    Path("job.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_job("job.yaml")


SAME = {
    "BOM": "\ufeff" + CLEAN,
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "a comment in Latin-1": ("# Ångström\n" + CLEAN).encode("latin-1"),
    "letter case": CLEAN.replace("mrcc", "MRCC").replace("false", "False").replace("N 0", "n 0"),
    "1e-8": CLEAN.replace("0.00000001", "1e-8"),
    "a list for the CAS": CLEAN.replace("{electrons: 2, orbitals: 2}", "[2, 2]"),
    "CAS(2,2)": CLEAN.replace("{electrons: 2, orbitals: 2}", "CAS(2,2)"),
    "triplet": CLEAN.replace("3}", "Triplet}"),
    "a word for the state": CLEAN.replace("{multiplicity: 3}", "triplet"),
    "no": CLEAN.replace("false", "no"),
    "the atom N in a list": CLEAN.replace(GEOMETRY, "geometry: [[N, 0, 0, 0], [N, 0, 0, 1.1]]\n"),
    "the atom N as a key": CLEAN.replace("sto-3g", "{N: sto-3g}"),
    "tabs": CLEAN.replace("  N 0 0 ", "\tN\t0\t0\t"),
    "no bar": CLEAN.replace(" |", ""),
    "xyz": CLEAN.replace(GEOMETRY, "geometry: n2.xyz\n"),
}


@pytest.mark.parametrize("name", SAME)
def test_variants_give_the_clean_job(name):
    Path("n2.xyz").write_bytes(b"2\r\nnitrogen, 1.1\r\nN 0.0 0.0 0.0\r\nN\t0.0\t0.0\t1.1\r\n")
    clean, found = loaded(CLEAN), loaded(SAME[name])
    keys = [each.job.model_dump(exclude={"geometry", "basis"}) for each in (clean, found)]
    assert keys[0] == keys[1] and found.basis() == clean.basis()
    assert np.array_equal(found.molecule().coordinates, clean.molecule().coordinates)


BOMB = "a: &a [1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"{b}: &{b} [{', '.join(['*' + a] * 9)}]\n" for a, b in zip("abcdefgh", "bcdefghi", strict=True)
)
REFUSED = {
    "misspelt": (CLEAN + "truncaton: SD\n", "line 10, key 'truncaton'.*Did you mean 'truncation'"),
    "misspelt inside": (CLEAN.replace("electrons", "electron"), "line 5, key 'cas.electron'"),
    "misplaced": (CLEAN + "multiplicity: 3\n", "indented under 'state'"),
    "twice": (CLEAN + "method: fci\n", "line 10.*twice, first on line 7"),
    "a bad value": (CLEAN.replace("mrcc", "mrci"), "line 7, key 'method'.*Did you mean 'mrcc'"),
    "overfull CAS": (CLEAN.replace("electrons: 2", "electrons: 6"), "cas.electrons.*at most 4"),
    "odd CAS": (CLEAN.replace("electrons: 2", "electrons: 3"), "line 5, key 'cas.electrons'.*even"),
    "huge CAS": (CLEAN.replace("orbitals: 2", "orbitals: 9"), "cas.orbitals.*fewer"),
    "spin parity": (CLEAN.replace("3}", "2}"), "line 6, key 'state.multiplicity'.*1, 3"),
    "spin too high": (CLEAN.replace("3}", "5}"), "state.multiplicity.*highest is 3"),
    "no such irrep": (CLEAN.replace("3}", "3, irrep: E2}"), "state.irrep.*Choose from Ag"),
    "no such root": (CLEAN.replace("3}", "3, root: 4}"), "state.root"),
    "too many frozen": (CLEAN + "frozen: 7\n", "line 10, key 'frozen'.*at most 6"),
    "no such basis": (CLEAN.replace("sto-3g", "cc-pvdzz"), "line 4, key 'basis'.*Did you mean"),
    "no such file": ("fcidump: gone\ncas: [2, 2]\n", "line 1, key 'fcidump'.*no file"),
    "no such element": (CLEAN.replace("N 0 0 1.1", "Nx 0 0 1.1"), "line 3.*not an element"),
    "wrong engine": (CLEAN.replace("mrcc", "mrecc") + "engine: tensor\n", "line 10, key 'engine'"),
    "too little memory": (CLEAN + "memory: 20 MB\n", "line 10, key 'memory'.*GB"),
    "not YAML": (CLEAN + "frozen: [1\n", "line 10.*not valid YAML"),
    "a tag": (CLEAN + "title: !!python/object/apply:os.getcwd []\n", "line 10.*tag"),
    "too large": ("#" * (1 << 21), "limit of 1 MiB"),
    "too deep": ("a: " + "[" * 99 + "]" * 99, "limit of 20 levels"),
    "aliases": (BOMB, "limit of 200000 values"),
    "too long a scan": (CLEAN + "scan: {r: {start: 0, stop: 1, step: 1e-9}}\n", "limit of 10000"),
    "a scan of nothing": (CLEAN + "scan: {r: [1, 2]}\n", "line 10.*every point would be the same"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_bad_input_gets_one_message_and_exit_2(name):
    content, pattern = REFUSED[name]
    Path("job.yaml").write_text(content)
    message = command("run", "job.yaml", code=2).stderr
    assert message.startswith("Error: job.yaml") and message.count("\n") == 1
    assert re.search(pattern, message), message
    assert [path.name for path in Path().iterdir()] == ["job.yaml"]


CODE = "__import__('pathlib').Path('evaluated').touch()"


@pytest.mark.parametrize(
    "keys",
    [
        {"geometry": f"H 0 0 0\nH 0 0 {CODE}"},
        {"basis": f"H S\n{CODE} 1.0\n"},
        {"basis": CODE},
        {"scan": {"r": [CODE]}},
        {"cas": {"avas": [CODE]}},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_text_is_never_evaluated(keys):
    job = {"geometry": "H 0 0 0\nH 0 0 1", "basis": "sto-3g", "cas": [2, 2]} | keys
    Path("job.yaml").write_text(yaml.safe_dump(job))
    command("run", "job.yaml", code=2)
    assert not Path("evaluated").exists()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2.54 - 0.46*x", 1.62),
        ("-x^2", -4),
        ("2**-x", 0.25),
        ("sqrt(8*x)/(1+1)", 2),
        ("cosd(30*x)", 0.5),
    ],
)
def test_arithmetic(text, value):
    assert evaluate(text, {"x": 2.0}) == pytest.approx(value)


@pytest.mark.parametrize("text", ["1/0", "9^9^9", "sqrt(-1)", "y", "1 +", "x.real", "(" * 99])
def test_bad_arithmetic(text):
    with pytest.raises(InputError):
        evaluate(text, {"x": 2.0})


def test_shipped_jobs_load_and_fit_the_schema():
    schema, jobs = json.loads(command("schema").stdout), sorted(ROOT.glob("inputs/**/*.yaml"))
    command("init")
    assert len(jobs) > 20
    checker = jsonschema.validators.validator_for(schema)
    checker.check_schema(schema)
    for path in [*jobs, Path("job.yaml")]:
        assert not load_job(path).warnings
        checker(schema).validate(yaml.safe_load(path.read_text()))
    with pytest.raises(jsonschema.ValidationError):
        checker(schema).validate({"metod": "mrcc"})
