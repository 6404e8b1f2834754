"""Thread pools as installations and clusters set them up, each in a process of its own."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info

from bivarmrcc._native.threads import has_openmp, max_threads
from bivarmrcc._run.session import open_session
from tests.support import BEH2, ROOT, command, write_job

pytestmark = pytest.mark.skipif(not has_openmp(), reason="built without OpenMP")

# What a program can see of an OpenBLAS that is built with USE_OPENMP=1.
OPENMP_OPENBLAS = """
#include <omp.h>
static int count = 4;
int openblas_get_parallel(void) { return 2; }
char *openblas_get_config(void) { return "OpenBLAS 0.3.21 USE_OPENMP MAX_THREADS=24"; }
int openblas_get_num_threads(void) { return count; }
void openblas_set_num_threads(int n) { omp_set_num_threads(count = n); }
"""
COUNTS = """
import ctypes, sys
ctypes.CDLL(sys.argv[1])
from bivarmrcc._numerics.blas import serial_blas
from bivarmrcc._native.threads import max_threads
from bivarmrcc._run.threads import Threads, limited_to
counts = []
for asked in (16, 100):
    with limited_to(Threads(asked, "a test")):
        with serial_blas():
            counts.append(max_threads())
        counts.append(max_threads())
print(counts + [max_threads()])
"""
# Prints, for PySCF's OpenMP and for ours, on how many CPUs but the first a second thread may run.
CPUS = """
import ctypes, os, sys, threading, threadpoolctl
first = min(os.sched_getaffinity(0))
if sys.argv[1] == "after PySCF":
    import pyscf.lib
    from bivarmrcc import MRCC
from bivarmrcc._run.session import open_session
with open_session(2, None) as session:
    import bivarmrcc._native.threads, pyscf.lib
    counts = []
    for pool in threadpoolctl.ThreadpoolController().select(prefix="libgomp").lib_controllers:
        @ctypes.CFUNCTYPE(None)
        def note():
            if threading.get_native_id() != os.getpid():
                counts.append(len(os.sched_getaffinity(0) - {first}))
        pool.dynlib.GOMP_parallel(note, None, 2, 0)
assert "not bound" in session.threads.source and sys.argv[2] in os.environ
print(counts)
"""


def printed_by(program, *arguments, **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    words = [sys.executable, "-c", program, *map(str, arguments)]
    return json.loads(subprocess.check_output(words, env=environment))


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_blas_built_on_openmp_leaves_the_kernels_their_threads():
    library = Path("libopenblas.so").absolute()
    compiler = ["cc", "-shared", "-fPIC", "-fopenmp", "-x", "c", "-", "-o", library]
    subprocess.run(compiler, input=OPENMP_OPENBLAS, text=True, check=True)
    assert printed_by(COUNTS, library, OMP_NUM_THREADS="3") == [16, 16, 24, 24, 3]


def test_no_more_threads_run_than_openblas_can_serve():
    if not any("scipy_openblas" in pool["prefix"] for pool in threadpool_info()):
        pytest.skip("SciPy is not from its wheel")
    with open_session(500, None) as session:
        # It has 128 buffers, and up to 64 threads of its own that each keep one.
        assert max_threads() == session.threads.count == 64
        assert os.environ["OMP_NUM_THREADS"] == "64"
    log = command("check", write_job(**BEH2), "--threads", 500).stdout
    assert "64, from --threads (500, but OpenBLAS is built for no more)" in log


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two CPUs")
@pytest.mark.parametrize(
    ("order", "variable", "value"),
    [
        ("first", "OMP_PROC_BIND", "true"),
        ("first", "OMP_PLACES", "threads"),
        ("after PySCF", "OMP_PROC_BIND", "true"),
    ],
)
def test_a_request_to_bind_leaves_no_pool_on_one_core(order, variable, value):
    counts = printed_by(CPUS, order, variable, **{variable: value})
    assert counts and min(counts) >= 1
