import os

if "PYTEST_XDIST_WORKER" in os.environ:  # the workers share the cores
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.environ["OMP_WAIT_POLICY"] = "passive"

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from bivarmrcc._numerics.blas import serial_blas

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def _serial_blas():
    """As the solver runs the kernels."""
    with serial_blas():
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(2020)
