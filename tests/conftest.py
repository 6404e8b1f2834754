import gc
import os
from functools import cache

if "PYTEST_XDIST_WORKER" in os.environ:  # the workers share the cores
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.environ["OMP_WAIT_POLICY"] = "passive"

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from bivarmrcc._numerics.blas import serial_blas
from bivarmrcc._tensor import planner

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """As on the command line, the collector runs seldom. It also passes over the imports."""
    gc.set_threshold(200_000, 10, 10)
    gc.freeze()


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def _serial_blas():
    """As the solver runs the kernels."""
    with serial_blas():
        yield


@pytest.fixture(autouse=True, scope="session")
def _all_plans_are_kept():
    """The program keeps only its last plan, while the tests come back to the same few sizes."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(planner, "Planner", cache(planner.Planner))
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(2020)
