"""The kernels on several threads, in a process that no OpenMP setting of the user's reaches."""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

from bivarmrcc._native.threads import has_openmp
from tests.native import threaded

pytestmark = pytest.mark.skipif(not has_openmp(), reason="built without OpenMP")


@pytest.fixture(scope="module")
def process():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        with pytest.MonkeyPatch.context() as patch:
            for name in [name for name in os.environ if "OMP_" in name]:
                patch.delenv(name)
            patch.setenv("OMP_NUM_THREADS", "1")
            patch.setenv("OMP_WAIT_POLICY", "passive")  # there may be more threads than cores
            pool.submit(has_openmp).result()  # starts it
        yield pool


@pytest.mark.parametrize("threads", [2, 3, 16])
@pytest.mark.parametrize(
    "check", [threaded.sigma, threaded.cluster_products, threaded.contractions, threaded.triples]
)
def test_kernels_are_right_on_several_threads(process, check, threads):
    process.submit(check, threads).result()


def test_the_work_space_stops_growing_with_the_threads(process):
    process.submit(threaded.work_space, 32).result()
