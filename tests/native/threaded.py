"""The OpenMP kernels at sizes that take their parallel paths. test_threads.py runs these."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
from pyscf import fci
from threadpoolctl import ThreadpoolController

from bivarmrcc._algebra.active import ActiveAlgebra
from bivarmrcc._algebra.layout import Layout
from bivarmrcc._algebra.spin_flip import SpinFlip
from bivarmrcc._ci.sigma import FockSpace
from bivarmrcc._determinant.engine import DeterminantEngine
from bivarmrcc._integrals.exact import dense
from bivarmrcc._model.problem import Partition
from bivarmrcc._native.threads import max_threads
from bivarmrcc._tensor.engine import TensorEngine
from tests.support import random_correction, random_hamiltonian, triples_energy

_TASKS = Path("/proc/self/task")


@cache
def _pools():
    return ThreadpoolController()


def _alive():
    return set(_TASKS.iterdir()) if _TASKS.exists() else set()


def _wait_until_gone(tasks):
    deadline = time.monotonic() + 300
    while any(task.exists() for task in tasks):
        assert time.monotonic() < deadline, "a team has outlived its caller"
        time.sleep(0.001)


def on_threads(count, function, *arguments, **keywords):
    """OpenMP gives each calling thread a team of its own, so a new thread shows the team's size.

    Linux's list of threads can skip living ones while another ends, and a team ends some time after
    its caller is joined. So each call waits for its own threads to be gone.
    """
    own = set()

    def call():
        own.add(_TASKS / str(threading.get_native_id()))
        with _pools().limit(limits={"blas": 1}), _pools().limit(limits={"openmp": count}):
            assert max_threads() == count
            before = _alive()
            try:
                result = function(*arguments, **keywords)
            finally:
                own.update(team := _alive() - before)
            assert not before or len(team) == count - 1
        return result

    try:
        with ThreadPoolExecutor(1) as caller:
            return caller.submit(call).result()
    finally:
        _wait_until_gone(own)


def assert_close(found, expected):
    assert np.abs(found - expected).max() < 1e-12 * np.abs(expected).max()


def sigma(threads):
    """With S² and the transition density, against PySCF."""
    rng, electrons = np.random.default_rng(1), (4, 3)
    for irreps in ([0] * 10, [0, 1, 2, 3, 0, 0, 1, 2, 0, 3]):
        hamiltonian = random_hamiltonian(irreps, rng)
        operator = FockSpace(hamiltonian).sigma(*electrons)
        space = operator.space
        order = np.ix_(np.argsort(space.alpha.masks), np.argsort(space.beta.masks))
        vector = rng.normal(size=space.size(0))
        matrix = space.as_matrix(vector, 0)[order]
        absorbed = fci.direct_spin1.absorb_h1e(
            hamiltonian.one_body, dense(hamiltonian.two_body), 10, electrons, 0.5
        )
        for ours, expected in (
            (operator, fci.direct_spin1.contract_2e(absorbed, matrix, 10, electrons)),
            (space.spin_square, fci.spin_op.contract_ss(matrix, 10, electrons)),
        ):
            assert_close(space.as_matrix(on_threads(threads, ours, vector, 0), 0)[order], expected)
        density = on_threads(threads, space.density, vector, vector, 0)
        assert_close(density.sum(axis=0), fci.direct_spin1.make_rdm1(matrix, 10, electrons))


def _system(irreps, n_inactive, n_active):
    rng, string = np.random.default_rng(2), 2 ** (n_active // 2) - 1
    partition = Partition(np.array(irreps), n_inactive, n_active, (n_active // 2,) * 2)
    layout = Layout(ActiveAlgebra(partition, string | string << n_active), 2)
    t, b = 0.03 * rng.normal(size=(2, layout.size))
    t[0] = 0.0
    return random_hamiltonian(partition.irreps, rng), layout, t, b


def cluster_products(threads):
    """Each thread owns its rows, so they equal the serial ones, which test_twins.py checks."""
    hamiltonian, layout, t, b = _system([0] * 9, 2, 2)
    engine = DeterminantEngine(hamiltonian, layout, 2)
    algebra, x, y = engine.algebra, engine.embedding.expand(t), engine.embedding.expand(b)
    for kernel, vectors, levels in (
        (algebra.product, (x, y), {"x_level": 2, "level": 4}),
        (algebra.overlaps, (x, y), {"bra_level": 2, "level": 2}),
        (algebra.exp, (x,), {"x_level": 2, "level": 6}),
    ):
        serial, parallel = (on_threads(n, kernel, *vectors, **levels) for n in (1, threads))
        assert serial.any() and np.array_equal(serial, parallel)


@cache
def _exact_residuals(singlet):
    hamiltonian, layout, t, b = _system(np.arange(22) // 2 % 4, 2, 2)
    t, b = (x + singlet * SpinFlip(layout)(x) for x in (t, b))
    exact = DeterminantEngine(hamiltonian, layout, 2)
    return hamiltonian, layout, (t, exact.ket(t)), (b, exact.bra(b))


def contractions(threads):
    """Against the determinant engine. The packs and tables are made on the threads too."""
    workers = []
    for singlet in (False, True):
        hamiltonian, layout, (t, omega), (b, gradient) = _exact_residuals(singlet)
        engine = TensorEngine(hamiltonian, layout)
        assert_close(on_threads(threads, engine.ket, t), omega)
        assert_close(on_threads(threads, engine.bra, b), gradient)
        for executor in (engine.forward, engine.backward):
            [schedule] = executor.schedules.values()
            workers += [stage.batch.workers for stage in schedule.stages if stage.batch]
    assert max(workers) == threads


def work_space(threads):
    """Threads beyond a batch's tasks get no buffers."""
    hamiltonian, layout, t, b = _system([0] * 14, 2, 0)
    sizes = []
    for count in (threads, 4 * threads):
        engine = TensorEngine(hamiltonian, layout)
        on_threads(count, engine.ket, t), on_threads(count, engine.bra, b)
        sizes.append(len(engine.machine.arena.memory))
    assert sizes[1] < 1.01 * sizes[0]


def triples(threads):
    """Against FCI vectors. Each block has its own sum, so the threads change no digit."""
    correction, _ = random_correction([0] * 10, 3, 2, (1, 1), np.random.default_rng(4))
    found = on_threads(threads, triples_energy, correction, "tensor")
    assert found == on_threads(1, triples_energy, correction, "tensor")
    assert_close(found, triples_energy(correction, "determinant"))
