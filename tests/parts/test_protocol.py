"""A kind of job that the commands have never heard of gets restarts, parts and job arrays."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import pytest

import bivarmrcc
from bivarmrcc._parts.protocol import Division
from bivarmrcc._scan import work
from bivarmrcc._scan.points import Point, point_jobs
from tests.support import command, json_of, write_job

H2 = {"geometry": "H 0 0 0; H 0 0 r", "basis": "sto-3g", "cas": [2, 2], "scan": {"r": [0.7, 0.8]}}
MULTIPLICITIES = (1, 5, 3)  # two electrons make no quintet


class Spins(work.Scan):
    """A curve for each multiplicity."""

    @cached_property
    def points(self):
        found, job = [], self.loaded.job
        for spin in MULTIPLICITIES:
            state = job.state.model_copy(update={"multiplicity": spin})
            loaded = replace(self.loaded, job=job.model_copy(update={"state": state}))
            found += [Point(p.job, f"{spin},{p.name}", p.fresh) for p in point_jobs(loaded)]
        return found

    def division(self):
        per_spin = len(self.loaded.points)
        return Division(len(self.points), "spins", "orbitals", "all", parts_per_task=per_spin)


def test_a_new_kind_is_submitted_run_in_parts_collected_and_restarted(monkeypatch):
    singlet, triplet = (bivarmrcc.run(H2 | {"state": {"multiplicity": m}}).energies for m in (1, 3))
    monkeypatch.setattr(work, "Scan", Spins)
    monkeypatch.setenv("PATH", "")  # no cluster is asked for its limits
    job = write_job(**H2)
    script = command("submit", job, "--print").stdout
    assert "--array=1-3" in script and "6 spins in 3 tasks" in script

    command("run", job, "--restart", "--orbitals-only")
    command("run", job, "--restart", "--part", 3, 3)
    points = json_of("collect", job, code=3)["points"]
    assert [each["status"] for each in points[::2]] == ["missing", "failed", "converged"]
    assert Path("job.points").exists()

    restarted = command("run", job, "--restart", code=3)
    assert restarted.stdout.count("holds this already") == 2
    energies = bivarmrcc.load("job.h5").energies
    assert energies[[0, 1, 4, 5]] == pytest.approx([*singlet, *triplet], abs=1e-8)
