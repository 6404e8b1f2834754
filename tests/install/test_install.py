"""A wheel, an sdist and a git URL, each installed anew and run outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.support import ROOT


def call(*command, **environment):
    return subprocess.check_output(command, text=True, env=os.environ | environment)


@pytest.mark.parametrize(("source", "openmp"), [("wheel", True), ("sdist", False), ("git", True)])
def test_an_installed_package_runs_a_job(built, source, openmp):
    call(sys.executable, "-m", "venv", "venv")
    call(
        "venv/bin/pip",
        "install",
        "--quiet",
        "--no-cache-dir",
        built[source],
        BIVARMRCC_NO_OPENMP="" if openmp else "1",
    )
    shutil.copytree(ROOT / "inputs", "inputs")
    call("venv/bin/bivarmrcc", "init")
    assert ("without OpenMP" in call("venv/bin/bivarmrcc", "check", "job.yaml")) != openmp
    for engine in ("determinant", "tensor"):
        Path("inputs/job.yaml").write_text(
            Path("inputs/beh2.yaml").read_text() + f"engine: {engine}"
        )
        values = json.loads(call("venv/bin/bivarmrcc", "run", "inputs/job.yaml", "--json"))
        assert values["energy"] == pytest.approx(-15.621892156, abs=1e-7)
    shutil.rmtree("venv")


def test_wide_instructions_are_only_in_functions_chosen_at_load_time(built):
    with zipfile.ZipFile(built["wheel"]) as wheel:
        libraries = [wheel.extract(name) for name in wheel.namelist() if name.endswith(".so")]
    modules = {source.stem for source in ROOT.glob("cython_ext/*.pyx")} | {"shared"}
    assert {Path(library).name.partition(".")[0] for library in libraries} == modules
    chosen = r"\w+ <\w+(\.fma|\.avx512f|_avx2|_avx512)\b"  # by simd.h, and by lanes.h
    for library in libraries:
        for function in call("objdump", "-d", library).split("\n\n"):
            if re.search(r"%[yz]mm|\bvfmadd|\bpopcnt\s", function):
                assert re.match(chosen, function), function[:100]
