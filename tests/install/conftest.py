import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.fixture(scope="session")
def clone(tmp_path_factory):
    """Of the last commit, without compiled kernels."""
    folder = tmp_path_factory.mktemp("clone")
    subprocess.run(["git", "clone", "--quiet", ROOT, folder], check=True)
    return folder


@pytest.fixture(scope="session")
def make(clone):
    """Makes a target in the clone, in an environment of its own."""

    def made(target):
        words = ["make", "-C", clone, target, f"PYTHON={sys.executable}", "VENV=.venv"]
        return subprocess.run(words, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    return made


@pytest.fixture(scope="session")
def built(clone, make):
    done = make("wheel")
    assert done.returncode == 0, done.stdout
    return {
        "manylinux": next(clone.glob("dist/*.whl")),
        "wheel": next(clone.glob("build/wheel/*.whl")),
        "sdist": next(clone.glob("build/wheel/*.tar.gz")),
        "git": f"git+{ROOT.as_uri()}",
    }
