"""The wheel of `make wheel`, in an environment whose path has no compiler."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bivarmrcc
from tests.run.test_pools import CPUS
from tests.support import ROOT


@pytest.fixture(scope="module")
def venv(built, tmp_path_factory):
    assert "-manylinux_" in built["manylinux"].name
    folder = tmp_path_factory.mktemp("manylinux").resolve()
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    assert not any(shutil.which(name, path=folder / "bin") for name in ("cc", "gcc", "clang"))
    call(folder, "pip", "install", "--quiet", "--no-compile", built["manylinux"])
    yield folder
    shutil.rmtree(folder)


def call(venv, *command, **settings):
    kept = {name: value for name, value in os.environ.items() if name not in ("CC", "PYTHONPATH")}
    environment = kept | {"PATH": str(venv / "bin")} | settings
    return subprocess.check_output(command, text=True, env=environment)


def test_the_command_runs_a_job_on_two_threads(venv):
    log = call(venv, "bivarmrcc", "run", ROOT / "inputs" / "beh2.yaml", "--threads", "2")
    assert f"bivarmrcc {bivarmrcc.__version__}" in log
    assert "without OpenMP" not in log
    assert bivarmrcc.load("beh2.h5").energy == pytest.approx(-15.621892156, abs=1e-7)


def test_one_count_governs_its_own_openmp_beside_that_of_pyscf(venv):
    script = Path(__file__).with_name("beside_pyscf.py")
    seen = json.loads(call(venv, "python", script, OMP_NUM_THREADS="1"))
    assert seen["ours"] == pytest.approx(seen["theirs"], abs=1e-7)
    libraries = [Path(path) for path in seen["during"]]
    assert all(library.is_relative_to(venv) for library in libraries)
    assert len(libraries) == 2 and "bivarmrcc.libs" in {path.parent.name for path in libraries}
    assert [*seen["during"].values(), seen["kernels"]] == [2, 2, 2]
    assert list(seen["after"].values()) == [1, 1]


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two CPUs")
@pytest.mark.parametrize("order", ["after PySCF", "before PySCF"])
def test_a_request_to_bind_leaves_its_second_thread_free(venv, order):
    words = "python", "-c", CPUS, order, "OMP_PROC_BIND"
    counts = json.loads(call(venv, *words, OMP_PROC_BIND="true"))
    assert len(counts) == 2 and min(counts) >= 1
