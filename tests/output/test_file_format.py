"""Result files: nothing is lost on the way, old ones still open, and the layout is documented."""

import re
import shutil
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import get_args, get_type_hints

import h5py
import numpy as np
import pytest

import bivarmrcc
from bivarmrcc._input.job.keys import Job
from bivarmrcc._model.solution import REPORTED
from bivarmrcc._output import hdf5
from bivarmrcc._output.record import CurvesRecord, Record, StatesRecord
from tests.support import ROOT, command, json_of

# Written by releases. They are never written again.
RELEASED = sorted((ROOT / "tests" / "data").glob("format-*.h5"))


def contents(path):
    found = {}

    def note(name, item):
        found.update({f"{name}/{key}": value for key, value in item.attrs.items()})
        if isinstance(item, h5py.Dataset):
            found[name] = item[()]

    with h5py.File(path) as file:
        note("", file)
        file.visititems(note)
    return found


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.name)
def test_a_released_file_opens_whole(path):
    record, copy = hdf5.read(path), Path("copy.h5")
    if isinstance(record, StatesRecord | CurvesRecord):
        hdf5.save_states(copy, record, record.calculations)
    elif hasattr(record, "points"):
        hdf5.save_scan(copy, record.title, record.job, record.points)
    else:
        hdf5.save(copy, record)
    before, after = contents(path), contents(copy)
    assert len(before) > 60
    for name, value in before.items():
        np.testing.assert_array_equal(after[name], value, err_msg=name)
    assert bivarmrcc.load(path).converged == ("unfinished" not in path.name)


def test_a_released_file_is_a_checkpoint():
    shutil.copy(ROOT / "tests" / "data" / "format-1-point.h5", "job.h5")
    stored = bivarmrcc.load("job.h5")
    job = command("show", "job.h5", "--job").stdout
    Path("job.yaml").write_text(job.replace("excited_states: 2", "excited_states: 0"))
    values = json_of("run", "job.yaml", "--restart")
    assert values["iterations"] == 2 and values["energy"] == pytest.approx(stored.energy, abs=1e-9)


def test_a_released_optimisation_goes_on():
    shutil.copy(ROOT / "tests" / "data" / "format-1-unfinished-structure.h5", "job.h5")
    before = bivarmrcc.load("job.h5").to_dict()["optimization"]["steps"]
    job = command("show", "job.h5", "--job").stdout
    Path("job.yaml").write_text(job.replace("max_steps: 2", "max_steps: 20"))
    values = json_of("run", "job.yaml", "--restart")
    assert len(before) == 2 and values["optimization"]["steps"][:2] == before
    assert values["energy"] == pytest.approx(-2.04531804, abs=1e-7)  # as from a fresh start


def test_damaged_and_future_files_are_refused():
    Path("cut.h5").write_bytes(RELEASED[0].read_bytes()[:5000])
    with pytest.raises(bivarmrcc.InputError, match="damaged"):
        bivarmrcc.load("cut.h5")
    with h5py.File(shutil.copy(RELEASED[0], "new.h5"), "r+") as file:
        file.attrs["format_version"] = hdf5.FORMAT_VERSION + 1
    with pytest.raises(bivarmrcc.InputError, match="Upgrade"):
        bivarmrcc.load("new.h5")


def documented(page):
    return set(
        re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs" / page).read_text())))
    )


def field_names(kind, outer=()):
    """Of a dataclass and of all those inside it, which is what a file can hold."""
    if not is_dataclass(kind):
        return {name for inner in get_args(kind) for name in field_names(inner, outer)}
    hints = get_type_hints(kind)
    hints = {} if kind in outer else {each.name: hints[each.name] for each in fields(kind)}
    return {
        *hints,
        *(name for hint in hints.values() for name in field_names(hint, (*outer, kind))),
    }


def test_every_name_in_a_file_is_documented():
    job = {"geometry": "Li 0 0 0; H 0 0 1.6", "basis": "sto-3g", "cas": [2, 2]}
    written = [Path(f"{engine}.h5") for engine in ("determinant", "tensor")]
    for path in written:
        bivarmrcc.run(job | {"engine": path.stem}, output=path)
    paths = [name for path in RELEASED + written for name in contents(path)]
    names = {part for name in paths if "timings/" not in name for part in name.split("/")}
    assert {"characters", "imaginary_energy", "kappa"} <= field_names(Record)
    names |= field_names(CurvesRecord)
    assert {name for name in names - documented("file-format.md") if len(name) > 1} == set()


def test_every_job_key_is_documented():
    schema = Job.model_json_schema()
    keys = {
        key for part in (schema, *schema["$defs"].values()) for key in part.get("properties", ())
    }
    assert keys - documented("jobs.md") == set()


def test_every_json_key_is_documented():
    job = {"geometry": "H 0 0 0; H 0 0 0.75", "basis": "6-31g", "cas": [2, 2]}
    response = {"properties": ["polarizability"], "frequencies": [0.1], "excited_states": 1}
    extras = [
        response | {"compare_fci": True},
        {"triples": True, "blend_references": True},
        {"optimize": True, "vibrations": True},
        {"geometry": "H 0 0 0; H 0 0 {r}", "scan": {"r": [0.7, 0.8]}, "compare_fci": True},
    ]
    results = [bivarmrcc.run(job | extra).to_dict() for extra in extras]
    fresh = {key for values in [*results, *results[-1]["points"]] for key in values}
    assert {"excited_states", "e_triples", "wavenumbers", "statistics", "parameters"} <= fresh
    released = {key for path in RELEASED for key in bivarmrcc.load(path).to_dict()}
    assert {*REPORTED, *fresh, *released} - documented("running.md") == set()
