"""A scan's merged file is rewritten only if something in it would change."""

from pathlib import Path

import bivarmrcc
from tests.support import command, write_job

JOB = {"geometry": "H 0 0 0; H 0 0 r", "basis": "sto-3g", "cas": [2, 2], "scan": {"r": [0.7, 0.8]}}


def stamp(name):
    status = Path(name).stat()
    return status.st_ino, status.st_mtime_ns


def test_a_restart_that_changes_nothing_writes_nothing():
    command("run", write_job(**JOB))
    before, table = (stamp("job.h5"), stamp("job.csv")), Path("job.csv").read_text()
    command("run", "job.yaml", "--restart")
    command("run", "job.yaml", "--restart", "--part", 1, 2)
    command("collect", "job.yaml")
    assert (stamp("job.h5"), stamp("job.csv")) == before and not Path("job.points").exists()

    Path("job.csv").unlink()
    command("collect", "job.yaml")
    assert stamp("job.h5") == before[0] and Path("job.csv").read_text() == table

    command("run", write_job(**JOB, title="Another title"), "--restart")
    assert bivarmrcc.load("job.h5").to_dict()["title"] == "Another title"
    assert not list(Path().glob("*.bak*"))
