"""DIIS and GMRES on single-precision rows, in memory and in a scratch file."""

import errno
import io
import os
import tempfile

import numpy as np
import pytest

from bivarmrcc._numerics import history
from bivarmrcc._numerics.diis import DIIS
from bivarmrcc._numerics.history import History, ScratchHistory
from bivarmrcc._numerics.krylov import gmres
from tests.support import hydrogen_chain, integrals, mean_field, problem_of, solved

SIZE = 150


@pytest.fixture(params=[History, ScratchHistory])
def kind(request, monkeypatch):
    monkeypatch.setattr(history, "_PIECE", 64)
    return request.param


@pytest.fixture
def system(rng):
    return np.eye(SIZE) + 0.04 * rng.normal(size=(SIZE, SIZE)), rng.normal(size=SIZE)


def test_diis_is_pulays_through_each_compression(kind, system):
    matrix, target = system
    diis, point, pairs, rows = DIIS(kind(SIZE, 8)), np.zeros(SIZE), [], 0
    for _ in range(45):
        step = target - matrix @ point
        if rows == 8:
            pairs, rows = pairs[-3:], 6
        pairs, rows = [*pairs, (point + step, step)], rows + 1
        places, steps = np.array(pairs).transpose(1, 0, 2)
        others = np.linalg.lstsq((steps[:-1] - step).T, -step)[0]
        expected = places[-1] + others @ (places[:-1] - places[-1])
        point = diis.extrapolate(point, step)
        assert np.linalg.norm(point - expected) < 1e-4 * np.linalg.norm(step) + 1e-13
    assert np.abs(point - np.linalg.solve(matrix, target)).max() < 1e-11


def test_gmres_bounds_its_true_residual(kind, system):
    matrix, target = system
    for found in gmres(matrix.dot, target, kind(SIZE, 32)):
        assert np.linalg.norm(target - matrix @ found.vector()) <= found.residual * (1 + 1e-6)
    assert found.residual < 1e-6 * np.linalg.norm(target)


@pytest.fixture(scope="module")
def chain():
    return problem_of(*integrals(mean_field(hydrogen_chain(6, 2.2))), 2, 2, (1, 1))


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs Linux's list of open files")
def test_the_scratch_file_is_in_tmpdir_and_has_no_name(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", None)
    rows = ScratchHistory(SIZE)
    rows.append(np.ones(SIZE))
    link = f"/proc/self/fd/{rows._file.fileno()}"
    assert os.readlink(link).startswith(str(tmp_path)) and not list(tmp_path.iterdir())
    del rows
    assert not os.path.lexists(link)


def test_a_scratch_file_changes_no_result(chain):
    in_memory, on_disk = solved(chain), solved(chain, scratch_file=True)
    assert on_disk.iterations == in_memory.iterations and not on_disk.warnings
    assert on_disk.energy == pytest.approx(in_memory.energy, abs=1e-13)


@pytest.mark.parametrize("room", [0, 2000])
def test_a_full_disk_costs_only_iterations(chain, monkeypatch, room):
    class SmallDisk(io.BytesIO):
        def write(self, data):
            if self.tell() >= room:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return super().write(data[: room - self.tell()])

    expected = solved(chain)
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: SmallDisk())
    found = solved(chain, scratch_file=True)
    assert found.energy == pytest.approx(expected.energy, abs=1e-9)
    assert len(found.warnings) == 1 and "No space left" in found.warnings[0]
